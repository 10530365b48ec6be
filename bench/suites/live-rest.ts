import { setTimeout as sleep } from 'node:timers/promises';
import type { Measure, Row } from '../suite.js';
import { applyLoad, writeLiveFeed } from '../support/live-feed.js';
import { buildC } from '../support/programs.js';
import { loopbackUrl, newPort, onCore, Server, switchCommand } from '../support/servers.js';
import { count, figure } from '../support/statistics.js';

const RULES = `
stock == AAPL : fwd(plain, whole)
stock == MSFT and price > avg(price, 20) : fwd(stateful)
type == P and price > 1.001 * vwap(tumbling 5s, by stock) : fwd(stateful)`;

/** Until V8 has optimised the worker's code, that code allocates for its large numbers. */
const WARM_UP_SECONDS = 2;

/** `--trace-gc` names the isolate of each collection, and the first to collect is the main thread's. */
function collectionsOffMainThread(trace: string, from: number): number {
  const isolates = (text: string): string[] =>
    [...text.matchAll(/^\[\d+:(0x\w+)\]/gm)].map((match) => match[1]);
  const [main] = isolates(trace);
  return isolates(trace.slice(from)).filter((isolate) => isolate !== main).length;
}

async function observe(
  server: Server,
  seconds: number,
  activity: (seconds: number) => Promise<unknown>,
): Promise<{ collections: number; coreShare: number }> {
  await activity(WARM_UP_SECONDS);
  const [from, cpuBefore, start] = [server.stdout.length, server.cpuSeconds(), performance.now()];
  await activity(seconds);
  const coreShare = (server.cpuSeconds() - cpuBefore) / ((performance.now() - start) / 1000);
  return { collections: collectionsOffMainThread(server.stdout, from), coreShare };
}

export const measure: Measure = async ({ folder, quick }) => {
  const seconds = quick ? 2 : 6;
  const loads = [
    { packing: 'full', rate: 5e6, work: 'in full packets' },
    { packing: 'one', rate: 5e5, work: 'one a packet' },
  ];
  const { path } = writeLiveFeed(folder);
  const load = buildC('load', folder);

  function withSwitch<Result>(
    work: (server: Server, feed: number, sinks: number[]) => Promise<Result>,
  ): Promise<Result> {
    const [feed, ...sinks] = Array.from({ length: 4 }, newPort);
    const [plain, stateful, whole] = sinks.map(loopbackUrl);
    const rules = `port plain = ${plain}\nport stateful = ${stateful}\nport whole = ${whole} book${RULES}`;
    const [node, ...args] = switchCommand(folder, rules, feed);
    return Server.during(onCore(1, [node, '--trace-gc', ...args]), (server) => work(server, feed, sinks));
  }

  const idle = await withSwitch((server) => observe(server, seconds, (length) => sleep(length * 1000)));
  const rows: Row[] = [];
  for (const { packing, rate, work } of loads) {
    let sent = 0;
    const { collections } = await withSwitch((server, feed, sinks) =>
      observe(server, seconds, async (length) => {
        const command = [load, '-b', sent, path, feed, packing, rate, rate * length, ...sinks];
        const outcome = await applyLoad(server, command);
        sent += rate * length;
        if (outcome.sinks.some((sink) => sink.messages === 0)) throw new Error('a port got nothing');
      }),
    );
    rows.push({
      work: `garbage collections in the worker over ${count(rate * seconds)} messages, ${work}`,
      ours: count(collections),
      baseline: `${count(idle.collections)} when idle as long`,
      result: `${count(Math.max(0, collections - idle.collections))} more`,
      target: 'none caused by messages',
      met: collections <= idle.collections,
    });
  }
  const percent = `${figure(idle.coreShare * 100)}% of a core`;
  rows.push({
    work: 'an idle switch without `--spin`',
    ours: percent,
    baseline: '',
    result: percent,
    target: 'under 2%',
    met: idle.coreShare < 0.02,
  });
  return {
    title: 'Garbage and idling',
    method:
      `\`run\` has a plain port, a book port and a port with aggregates. Each load, and the idle period, lasts ${seconds} s in a ` +
      `fresh process, after ${WARM_UP_SECONDS} s of the same. Collections are counted with \`--trace-gc\`, in every thread but the main one.`,
    rows,
  };
};
