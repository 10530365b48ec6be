import { once } from 'node:events';
import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads';
import { viewOf } from '#dist/common/blocks.js';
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
  const matchMs = (matcher: Engine, batch: number): number =>
    timeMs(() => matcher.matchRecords(batches[batch], 0, batches[batch].byteLength));
  const unchanged = new Engine(programs[0]);
  /** Both engines take each batch, so that the time of day and the host's load are the same for them. */
  const stretchNs = (): { reloaded: number; unchanged: number } => {
    const ms = { reloaded: [] as number[], unchanged: [] as number[] };
    for (const end = next + stretch / 2; next < end; next++) {
      // The second finds the batch in the cache, so they take turns.
      if (next % 2 === 0) ms.unchanged.push(matchMs(unchanged, next));
      ms.reloaded.push(matchMs(engine, next));
      if (next % 2 === 1) ms.unchanged.push(matchMs(unchanged, next));
    }
    const ns = (times: number[]): number => (median(times) * 1e6) / BATCH_PACKETS;
    return { reloaded: ns(ms.reloaded), unchanged: ns(ms.unchanged) };
  };
  const { port1, port2 } = new MessageChannel();
  for (let round = 0; round < 3; round++) stretchNs();
  const reloads = Array.from({ length: RELOADS }, (_, reload) => {
    const pauses: number[] = [];
    const step = (work: () => unknown): unknown => pauses.push(timeMs(work) + matchMs(engine, next++));
    port1.postMessage(programs[(reload + 1) % programs.length]);
    step(() => engine.stage(receiveMessageOnPort(port2)?.message as PreparedProgram));
    while (engine.hasWork) step(() => engine.work());
    step(() => engine.switchOver());
    while (engine.hasWork) step(() => engine.work());
    return { longestMs: Math.max(...pauses), after: stretchNs() };
  });
  port1.close();
  const longestMs = Math.max(...reloads.map((each) => each.longestMs));
  const backToFirst = reloads.filter((_, reload) => reload % 2 === 1).map(({ after }) => after);
  const afterNs = median(backToFirst.map((each) => each.reloaded));
  const unchangedNs = median(backToFirst.map((each) => each.unchanged));
  return [
    {
      work: `the engine's longest pause in ${RELOADS} reloads of 100,000 rules`,
      ours: `${figure(longestMs)} ms; ${figure(median(reloads.map((each) => each.longestMs)))} ms in the median reload`,
      baseline: `${figure((unchangedNs * BATCH_PACKETS) / 1e6)} ms for a batch alone`,
      result: `${figure(longestMs)} ms`,
      target: 'at most 1 ms',
      met: longestMs <= 1,
    },
    {
      work: 'matching just after a reload',
      ours: `${figure(afterNs)} ns a message`,
      baseline: `${figure(unchangedNs)} ns in an engine that kept the same rules`,
      result: `${figure(afterNs / unchangedNs)}× its time`,
      target: 'no slower, within a tenth',
      met: afterNs <= 1.1 * unchangedNs,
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
    first: () => runShards([two[0]], true),
    firstAlone: () => runShards([two[0]], false),
  });
  await Promise.all([...one, ...two].map((worker) => worker.terminate()));
  expectSameAnswers(
    'shards',
    [...runs.one, ...runs.two].map(({ deliveries }) => deliveries),
  );
  const [oneNs, twoNs, oneAloneNs, twoAloneNs, firstNs, firstAloneNs] = Object.values(runs).map(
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
      title: 'Where the time of the shards goes, in ns a message',
      columns: ['Running', 'With deliveries', 'Matching alone'],
      rows: [
        ['one worker', figure(oneNs), figure(oneAloneNs)],
        ['two workers at once', figure(twoNs), figure(twoAloneNs)],
        ['the first of the two, with the other at rest', figure(firstNs), figure(firstAloneNs)],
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
