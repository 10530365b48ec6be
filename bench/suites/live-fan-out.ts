import { deepStrictEqual } from 'node:assert/strict';
import type { Measure } from '../suite.js';
import { applyLoad, writeLiveFeed, type Outcome } from '../support/live-feed.js';
import { buildC } from '../support/programs.js';
import { loopbackUrl, newPort, onCore, Server, switchCommand } from '../support/servers.js';
import { alternate, count, figure, median } from '../support/statistics.js';

const PORTS = 16;
const RATE = 8_000_000;

export const measure: Measure = async ({ folder, quick }) => {
  const [rounds, messages] = quick ? [1, 2_000_000] : [3, 20_000_000];
  const { path, stocks } = writeLiveFeed(folder);
  const [load, natsLoad] = ['load', 'nats-load'].map((name) => buildC(name, folder));

  function throughSwitch(): Promise<Outcome> {
    const feed = newPort();
    const sinks = Array.from({ length: PORTS }, newPort);
    const rules = [
      ...sinks.map((sink, index) => `port ${index} = ${loopbackUrl(sink)}`),
      ...stocks.map(({ symbol, locate }) => `stock == "${symbol}" : fwd(${locate % PORTS})`),
    ];
    return Server.during(onCore(1, switchCommand(folder, rules.join('\n'), feed)), (server) =>
      applyLoad(server, [load, path, feed, 'full', RATE, messages, ...sinks]),
    );
  }

  function throughNats(): Promise<Outcome> {
    const port = newPort();
    return Server.during(onCore(1, ['nats-server', '--addr', '127.0.0.1', '--port', port]), (server) =>
      applyLoad(server, [natsLoad, path, port, messages, PORTS, stocks.length]),
    );
  }

  const results = await alternate(rounds, { ours: throughSwitch, nats: throughNats });
  for (const { sinks } of [...results.ours, ...results.nats]) deepStrictEqual(sinks, results.nats[0].sinks);
  const [ours, nats] = [results.ours, results.nats].map(
    (runs) => messages / median(runs.map((run) => run.cpuSeconds)),
  );
  const reached = messages / median(results.ours.map((run) => run.seconds));
  return {
    title: 'Fan-out',
    method:
      `${count(messages)} generated messages of ${count(stocks.length)} symbols go to ${PORTS} subscribers, divided by symbol. The switch gets full ` +
      `packets, at ${figure(reached / 1e6)}M messages a second. nats-server has a subject for each symbol, and a C client that keeps it busy ` +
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
