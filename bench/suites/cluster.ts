import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Counters } from '#dist/control/api/messages.js';
import type { Measure, Row } from '../suite.js';
import { call, controlFlags, countersOf, natsCommand } from '../support/cluster.js';
import { buildC } from '../support/programs.js';
import { loopbackUrl, newPort, onCore, Server, switchCommand } from '../support/servers.js';
import { count, figure, median } from '../support/statistics.js';

const RATE = 200_000;
const WINDOW_MS = 300;

async function totalsOf(server: Server): Promise<Counters['totals']> {
  return (await countersOf(server)).totals;
}

/** Seconds from a put at the first server until every one has the rules live. The first of them warms the compilers up. */
async function timePuts(servers: readonly Server[], puts: number): Promise<number[]> {
  const seconds: number[] = [];
  for (let put = 0; put <= puts; put++) {
    const before = await Promise.all(servers.map(totalsOf));
    const startMs = performance.now();
    await call(
      servers[0],
      '/v1/sets/desk',
      `port desk = soup:\nstock == SAAA and price > ${newPort()} : fwd(desk)`,
    );
    for (const [index, server] of servers.entries())
      while ((await totalsOf(server)).reloads === before[index].reloads) await sleep(5);
    seconds.push((performance.now() - startMs) / 1000);
  }
  return seconds.slice(1);
}

/** Runs `work` under the feed, once the book is full. Gives the time in ms at which each trade first came back. */
async function underFeed(command: readonly string[], work: () => Promise<void>): Promise<number[]> {
  const load = spawn(command[0], command.slice(1));
  const output = text(load.stdout);
  await once(load.stderr, 'data')
    .then(work)
    .finally(() => load.stdin.end());
  const [sent, ...lines] = (await output).trimEnd().split('\n');
  const arrivals = new Map<string, number>();
  for (const [sentNs, delayNs] of lines.map((line) => line.split(' ')))
    if (!arrivals.has(sentNs)) arrivals.set(sentNs, Number(sentNs) / 1e6 + Number(delayNs) / 1e6);
  if (arrivals.size !== Number(sent)) throw new Error(`${arrivals.size} of ${sent} trades came back`);
  return [...arrivals.values()];
}

function longestSilence(arrivals: readonly number[], fromMs: number): number {
  let longest = 0;
  for (let index = 1; index < arrivals.length; index++) {
    if (arrivals[index] > fromMs && arrivals[index - 1] < fromMs + WINDOW_MS)
      longest = Math.max(longest, arrivals[index] - arrivals[index - 1]);
  }
  return longest;
}

export const measure: Measure = async ({ folder, quick }) => {
  const [orders, rounds] = quick ? [100_000, 1] : [2_000_000, 3];
  const [feed, twinFeed, probe, natsPort] = [newPort(), newPort(), newPort(), newPort()];
  const rules = `port book = soup: book\nport probe = ${loopbackUrl(probe)}\ntype != P : fwd(book)\ntype == P : fwd(probe)`;
  const flags = ['--books', '--serve-soup', 'soup://127.0.0.1:0', ...controlFlags(folder)];
  const member = (port: number): string[] =>
    switchCommand(folder, rules, port, ...flags, '--cluster', `nats://127.0.0.1:${natsPort}/bench`);
  // The member that dies has a core to itself, since the kernel takes milliseconds to clear it away.
  const load = onCore(1, [
    'nice',
    '-n',
    -15,
    buildC('book-load', folder),
    feed,
    probe,
    orders,
    twinFeed,
    RATE,
  ]);

  const [joins, puts, deaths]: number[][] = [[], [], []];
  let [founding, lonePuts] = [0, [0]];
  const arrivals = await Server.during(natsCommand(folder, natsPort), () => {
    const foundedMs = performance.now();
    return Server.during(onCore(1, member(feed)), (first) => {
      founding = (performance.now() - foundedMs) / 1000;
      return underFeed(load, async () => {
        for (let round = 0; round < rounds; round++) {
          const startMs = performance.now();
          await Server.during(onCore(0, member(twinFeed)), async (second) => {
            joins.push((performance.now() - startMs) / 1000);
            puts.push(...(await timePuts([first, second], 2)));
            await sleep(700 + WINDOW_MS);
            if (/member-silent|cluster-fork|loss/.test(second.stderr)) throw new Error(second.stderr);
            deaths.push(Date.now());
          });
          await sleep(WINDOW_MS);
        }
        if ((await totalsOf(first)).lost > 0) throw new Error(first.stderr);
      });
    });
  });
  await Server.during(switchCommand(folder, rules, feed, ...flags), (alone) =>
    underFeed(load, async () => void (lonePuts = await timePuts([alone], 2 * rounds))),
  );

  const [before, during] = [WINDOW_MS, 0].map((back) =>
    median(deaths.map((at) => longestSilence(arrivals, at - back))),
  );
  const row = (work: string, ours: number, baseline: number, limit: number): Row => ({
    work,
    ours: `${figure(ours)} s`,
    baseline: `${figure(baseline)} s`,
    result: `${figure(ours)} s`,
    target: `at most ${limit} s`,
    met: ours <= limit,
  });
  return {
    title: 'The cluster',
    method:
      `Two members and a nats-server share the host with a feed of ${count(RATE)} messages a second that keeps ${count(orders)} orders live. ` +
      `They have \`--books\` and a book port for all of it. A trade every 100 µs goes to a subscriber, which must get every one. ${rounds} times, the ` +
      `second member joins, takes puts, and gets \`kill -9\`. The baselines are the ${WINDOW_MS} ms before the kill, a start as the ` +
      'first member before the feed, and the same puts at a lone switch. The second member has one core, and the first shares the other with the feed. Each figure is a median.',
    rows: [
      {
        work: `a member dies: the subscriber's longest silence in ${WINDOW_MS} ms`,
        ours: `${figure(during)} ms`,
        baseline: `${figure(before)} ms`,
        result: `${figure(Math.max(0, during - before))} ms longer`,
        target: 'less than 1 ms longer',
        met: during - before < 1,
      },
      row('a member joins: from the start of its process until it is level', median(joins), founding, 10),
      row('a put, until it is live on all members', median(puts), median(lonePuts), 1),
    ],
  };
};
