import { deepStrictEqual } from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import type { Measure } from '../suite.js';
import { applyLoad, writeLiveFeed, type Outcome } from '../support/live-feed.js';
import { buildC } from '../support/programs.js';
import { loopbackUrl, newPort, onCore, Server, switchCommand } from '../support/servers.js';
import { alternate, count, figure, median } from '../support/statistics.js';

const PORTS = 16;
const FIRST_RATE = 8_000_000;
const SLOWEST_RATE = 1_000_000;
const RATE_STEP = 0.85;

export const measure: Measure = async ({ folder, quick }) => {
  const [rounds, messages] = quick ? [1, 2_000_000] : [5, 20_000_000];
  const { path, stocks } = writeLiveFeed(folder);
  const [load, natsLoad] = ['load', 'nats-load'].map((name) => buildC(name, folder));

  function offer(rate: number): Promise<Outcome> {
    const feed = newPort();
    const sinks = Array.from({ length: PORTS }, newPort);
    const rules = [
      ...sinks.map((sink, index) => `port ${index} = ${loopbackUrl(sink)}`),
      ...stocks.map(({ symbol, locate }) => `stock == "${symbol}" : fwd(${locate % PORTS})`),
    ];
    return Server.during(onCore(1, switchCommand(folder, rules.join('\n'), feed)), (server) =>
      applyLoad(server, [load, path, feed, 'full', rate, messages, ...sinks]),
    );
  }

  const expected = (await throughNats()).sinks;
  let rate = FIRST_RATE;

  /** UDP has no flow control, so the rate comes down until the host keeps up. That makes batches smaller, and dearer. */
  async function throughSwitch(): Promise<Outcome> {
    for (; rate >= SLOWEST_RATE; rate *= RATE_STEP) {
      const outcome = await offer(rate);
      if (isDeepStrictEqual(outcome.sinks, expected)) return outcome;
    }
    throw new Error('at no rate did the subscribers get from the switch what they got from nats-server');
  }

  function throughNats(): Promise<Outcome> {
    const port = newPort();
    return Server.during(onCore(1, ['nats-server', '--addr', '127.0.0.1', '--port', port]), (server) =>
      applyLoad(server, [natsLoad, path, port, messages, PORTS, stocks.length]),
    );
  }

  const results = await alternate(rounds, { ours: throughSwitch, nats: throughNats });
  for (const { sinks } of results.nats) deepStrictEqual(sinks, expected);
  const [ours, nats] = [results.ours, results.nats].map(
    (runs) => messages / median(runs.map((run) => run.cpuSeconds)),
  );
  const reached = messages / median(results.ours.map((run) => run.seconds));
  return {
    title: 'Fan-out',
    method:
      `${count(messages)} generated messages of ${count(stocks.length)} symbols go to ${PORTS} subscribers, divided by symbol. The switch gets full ` +
      `packets, at ${figure(reached / 1e6)}M messages a second; the rate starts at ${figure(FIRST_RATE / 1e6)}M, and is lowered after any run with loss. nats-server has a subject for each symbol, and a C client that keeps it busy ` +
      `with large writes. Each server has one core, and its CPU time includes the kernel's. Median of ${rounds} runs; every subscriber got ` +
      'the same messages in the same order from both.',
    rows: [
      {
        work: 'messages for each CPU second, against nats-server',
        ours: `${figure(ours / 1e6)}M`,
        baseline: `${figure(nats / 1e6)}M`,
        result: `${figure(ours / nats)}×`,
        target: 'at least 5×',
        met: ours >= 5 * nats,
      },
    ],
  };
};
