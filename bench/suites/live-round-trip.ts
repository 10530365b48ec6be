import type { Measure, Row } from '../suite.js';
import { drive, writeLiveFeed } from '../support/live-feed.js';
import { buildC } from '../support/programs.js';
import { loopbackUrl, newPort, onCore, Server, switchCommand } from '../support/servers.js';
import { alternate, count, figure, median } from '../support/statistics.js';

const FIRST = 1000;

function row(work: string, oursNs: number, baselineNs: number, limit: number): Row {
  return {
    work,
    ours: `${figure(oursNs / 1000)} µs`,
    baseline: `${figure(baselineNs / 1000)} µs`,
    result: `${figure(oursNs / baselineNs)}×`,
    target: `at most ${limit}×`,
    met: oursNs <= limit * baselineNs,
  };
}

function p99(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length * 0.99)];
}

export const measure: Measure = async ({ folder, quick }) => {
  const [rounds, trips] = quick ? [1, 20_000] : [15, 30_000];
  const { path } = writeLiveFeed(folder);
  const [ping, relay] = ['ping', 'relay'].map((name) => buildC(name, folder));
  const through = (command: (feed: number, reply: number) => string[]) => async (): Promise<number[]> => {
    const [feed, reply] = [newPort(), newPort()];
    const output = await Server.during(onCore(1, command(feed, reply)), () =>
      drive([ping, path, feed, reply, trips]),
    );
    return output.trim().split('\n').map(Number);
  };
  const { ours, c } = await alternate(rounds, {
    ours: through((feed, reply) =>
      switchCommand(folder, `port 1 = ${loopbackUrl(reply)}\ntrue : fwd(1)`, feed, '--spin'),
    ),
    c: through((feed, reply) => [relay, String(feed), String(reply)]),
  });
  const typical = (runs: number[][], statistic: (trips: number[]) => number): number =>
    median(runs.map(statistic));
  return {
    title: 'Round trip',
    method:
      'A busy-polling C client on one core sends one message at a time, and checks that it comes back unchanged. The other core ' +
      `runs \`run --spin\`, or a busy-polling C relay that filters nothing. Each figure is the median of ${rounds} fresh ` +
      `processes of ${count(trips)} trips, taken in turn; no trip is left out as a warm-up.`,
    rows: [
      row('round trip, median', typical(ours, median), typical(c, median), 1.3),
      row('round trip, p99', typical(ours, p99), typical(c, p99), 2),
      row(
        `the first ${count(FIRST)} after \`ready\`, against the rest (median)`,
        typical(ours, (each) => median(each.slice(0, FIRST))),
        typical(ours, (each) => median(each.slice(FIRST))),
        2,
      ),
    ],
  };
};
