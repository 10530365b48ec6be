import { once } from 'node:events';
import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads';
import type { Program } from '#dist/compiler/program.js';
import { Engine } from '#dist/engine/engine.js';
import { prepare, type PreparedProgram } from '#dist/engine/prepare.js';
import { shardOf } from '#dist/engine/shard.js';
import type { Measure, Row, Table } from '../suite.js';
import {
  asPackets,
  BATCH_PACKETS,
  compileRules,
  expectSameAnswers,
  feedSymbols,
  generateFeed,
  viewOf,
  type Feed,
} from '../support/matching.js';
import type { ShardJob } from '../support/shard-thread.js';
import { alternate, count, figure, median } from '../support/statistics.js';
import { bandRules, watchListRules } from '../workloads.js';

const RELOADS = 8;
const ROUNDS = 3;
const PORTS = 1000;

function timeMs(work: () => unknown): number {
  const startMs = performance.now();
  work();
  return performance.now() - startMs;
}

/** Takes one step of a reload between each two batches, as a worker does. */
function reloadRows(programs: readonly PreparedProgram[], packets: Feed): Row[] {
  const engine = new Engine(programs[0]);
  const batches = packets.map(viewOf);
  const stretch = Math.floor(batches.length / (RELOADS + 2));
  let next = 0;
  const matchMs = (): number =>
    timeMs(() => engine.matchRecords(batches[next], 0, batches[next++].byteLength));
  const stretchNs = (): number =>
    (median(Array.from({ length: stretch / 2 }, matchMs)) * 1e6) / BATCH_PACKETS;
  const { port1, port2 } = new MessageChannel();
  const [, , beforeNs] = [stretchNs(), stretchNs(), stretchNs()];
  const reloads = Array.from({ length: RELOADS }, (_, reload) => {
    const pauses: number[] = [];
    const step = (work: () => unknown): unknown => pauses.push(timeMs(work) + matchMs());
    port1.postMessage(programs[(reload + 1) % programs.length]);
    step(() => engine.stage(receiveMessageOnPort(port2)?.message as PreparedProgram));
    while (engine.hasWork) step(() => engine.work());
    step(() => engine.switchOver());
    while (engine.hasWork) step(() => engine.work());
    return { longestMs: Math.max(...pauses), afterNs: stretchNs() };
  });
  port1.close();
  const longestMs = Math.max(...reloads.map((each) => each.longestMs));
  const afterNs = median(reloads.filter((_, reload) => reload % 2 === 1).map((each) => each.afterNs));
  return [
    {
      work: `the engine's longest pause in ${RELOADS} reloads of 100,000 rules`,
      ours: `${figure(longestMs)} ms; ${figure(median(reloads.map((each) => each.longestMs)))} ms in the median reload`,
      baseline: `${figure((beforeNs * BATCH_PACKETS) / 1e6)} ms for a batch alone`,
      result: `${figure(longestMs)} ms`,
      target: 'at most 1 ms',
      met: longestMs <= 1,
    },
    {
      work: 'matching just after a reload',
      ours: `${figure(afterNs)} ns a message`,
      baseline: `${figure(beforeNs)} ns before the first`,
      result: `${figure(afterNs / beforeNs)}× its time`,
      target: 'no slower, within a tenth',
      met: afterNs <= 1.1 * beforeNs,
    },
  ];
}

function startShards(program: Program, feed: Feed, shards: number): Worker[] {
  return Array.from({ length: shards }, (_, shard) => {
    const isOwn = program.ports.map((_, port) => port % shards === shard);
    const own = shardOf(program, (port) => isOwn[port], { countsUnmatched: shard === 0 });
    const job: ShardJob = { program: prepare(own), feed, isOwn };
    return new Worker(new URL('../support/shard-thread.js', import.meta.url), { workerData: job });
  });
}

async function runShards(
  workers: readonly Worker[],
  delivers: boolean,
): Promise<{ ms: number; deliveries: number }> {
  const startMs = performance.now();
  const replies = workers.map((worker) => once(worker, 'message') as Promise<[number]>);
  for (const worker of workers) worker.postMessage(delivers);
  const deliveries = (await Promise.all(replies)).reduce((sum, [each]) => sum + each, 0);
  return { ms: performance.now() - startMs, deliveries };
}

async function shardFigures(
  program: Program,
  feed: Feed,
  messages: number,
): Promise<{ row: Row; table: Table }> {
  const [one, two] = [1, 2].map((shards) => startShards(program, feed, shards));
  for (const workers of [one, two]) await runShards(workers, true);
  const runs = await alternate(ROUNDS, {
    one: () => runShards(one, true),
    two: () => runShards(two, true),
    oneAlone: () => runShards(one, false),
    twoAlone: () => runShards(two, false),
  });
  await Promise.all([...one, ...two].map((worker) => worker.terminate()));
  expectSameAnswers(
    'shards',
    [...runs.one, ...runs.two].map(({ deliveries }) => deliveries),
  );
  const [oneNs, twoNs, oneAloneNs, twoAloneNs] = Object.values(runs).map(
    (each) => (median(each.map(({ ms }) => ms)) * 1e6) / messages,
  );
  return {
    row: {
      work: `two workers for ${count(PORTS)} ports, with ${figure(runs.one[0].deliveries / messages)} deliveries a message`,
      ours: `${figure(twoNs)} ns a message`,
      baseline: `${figure(oneNs)} ns with one worker`,
      result: `${figure(oneNs / twoNs)}× as fast`,
      target: 'at least 1.6×',
      met: oneNs >= 1.6 * twoNs,
    },
    table: {
      title: 'The same with no deliveries, where each worker still decodes the whole feed',
      columns: ['Workers', 'ns a message'],
      rows: [
        ['1', figure(oneAloneNs)],
        ['2', figure(twoAloneNs)],
      ],
    },
  };
}

export const measure: Measure = async ({ quick }) => {
  const messages = quick ? 1_000_000 : 5_000_000;
  const rules = quick ? 5000 : 100_000;
  const feed = generateFeed(messages);
  const symbols = feedSymbols();
  const versions = [100, 90].map((dollars) => prepare(compileRules(bandRules(rules, symbols, 200, dollars))));
  const reloads = reloadRows(versions, asPackets(feed));
  const { row, table } = await shardFigures(
    compileRules(watchListRules(PORTS, rules / PORTS, symbols)),
    feed,
    messages,
  );
  return {
    title: 'Reloads and shards',
    method:
      `Engines with no sockets, over a generated day of ${count(messages)} messages. A reload goes between two sets of ` +
      'price bands on all symbols, none of them subsumed. A pause is one step of it (taking the message from the ' +
      `compiling thread, staging, switching over or freeing) together with the next batch of ${BATCH_PACKETS} one-message ` +
      'packets. For the shards, each port watches 100 symbols, each above a price. A worker is a thread that matches the ' +
      'whole feed with its shard, as in `run`, and copies each message into a packet for each of its own ports. One ' +
      `worker and two must make the same number of deliveries. Their times are medians of ${ROUNDS} rounds.`,
    rows: [...reloads, row],
    tables: [table],
  };
};
