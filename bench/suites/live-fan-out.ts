import { deepStrictEqual } from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import type { Measure } from '../suite.js';
import { applyLoad, fanOutRules, writeLiveFeed, type Outcome } from '../support/live-feed.js';
import { buildC } from '../support/programs.js';
import { newPort, onCore, Server, switchCommand } from '../support/servers.js';
import { count, figure, median } from '../support/statistics.js';

const PORTS = 16;
const FIRST_RATE = 9_000_000;
const SLOWEST_RATE = 1_000_000;
const RATE_STEP = 0.9;

export const measure: Measure = async ({ folder, quick }) => {
  const [rounds, messages] = quick ? [1, 2_000_000] : [5, 4_000_000];
  const { path, stocks } = writeLiveFeed(folder);
  const [load, natsLoad] = ['load', 'nats-load'].map((name) => buildC(name, folder));
  const [feed, natsPort, ...sinks] = Array.from({ length: PORTS + 2 }, newPort);
  const commands = [
    switchCommand(folder, fanOutRules(stocks, sinks), feed),
    ['nats-server', '--addr', '127.0.0.1', '--port', natsPort],
  ].map((command) => onCore(1, command));

  const results = await Server.duringAll(commands, async ([ourServer, natsServer]) => {
    const runs = { ours: [] as Outcome[], nats: [] as Outcome[] };
    let [rate, sent] = [FIRST_RATE, 0];
    for (; runs.ours.length < rounds; sent += messages) {
      if (runs.nats.length === runs.ours.length)
        runs.nats.push(
          await applyLoad(natsServer, [natsLoad, path, natsPort, messages, PORTS, stocks.length]),
        );
      const outcome = await applyLoad(ourServer, [
        load,
        '-b',
        sent,
        '-q',
        50,
        path,
        feed,
        'full',
        rate,
        messages,
        ...sinks,
      ]);
      // UDP has no flow control, so the rate comes down until every repeat is whole. That makes batches smaller, and dearer.
      if (isDeepStrictEqual(outcome.sinks, runs.nats[0].sinks)) runs.ours.push(outcome);
      else [runs.ours, rate] = [[], rate * RATE_STEP];
      if (rate < SLOWEST_RATE)
        throw new Error('at no rate did the subscribers get from the switch what they got from nats-server');
    }
    return runs;
  });
  for (const { sinks } of results.nats) deepStrictEqual(sinks, results.nats[0].sinks);
  const [ours, nats] = [results.ours, results.nats].map(
    (runs) => messages / median(runs.map((run) => run.cpuSeconds)),
  );
  const reached = messages / median(results.ours.map((run) => run.seconds));
  return {
    title: 'Fan-out',
    method:
      `${count(messages)} generated messages of ${count(stocks.length)} symbols go to ${PORTS} subscribers, divided by symbol. The switch gets full ` +
      `packets, at ${figure(reached / 1e6)}M messages a second; the rate starts at ${figure(FIRST_RATE / 1e6)}M, and any loss lowers it and starts the runs again. nats-server has a subject for each symbol, and a C client that keeps it busy ` +
      `with large writes. Each server has one core, and its CPU time includes the kernel's. Median of ${rounds} runs of one process; every subscriber got ` +
      'the same messages in the same order from both.',
    rows: [
      {
        work: 'messages for each CPU second, against nats-server',
        ours: `${figure(ours / 1e6)}M`,
        baseline: `${figure(nats / 1e6)}M`,
        result: `${figure(ours / nats)}×`,
        target: 'at least 6×',
        met: ours >= 6 * nats,
      },
    ],
  };
};
