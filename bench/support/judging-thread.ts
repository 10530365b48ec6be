import { setTimeout } from 'node:timers/promises';
import { GCProfiler } from 'node:v8';
import { parentPort, workerData } from 'node:worker_threads';
import { BLOCK_PREFIX_BYTES, Origin } from '#dist/common/blocks.js';
import { Pipeline } from '#dist/engine/pipeline.js';
import { Answer, RunTimer, type Feed, type Job, type Outcome } from './judging.js';

const {
  program,
  feed,
  prelude = feed.slice(0, Math.ceil(feed.length / 10)),
  levers,
  singly = false,
} = workerData as Job;
const portNames = Int32Array.from(program.ports, ({ name }) => Number(name));
const origin = new Origin();
const timer = new RunTimer();
let answer = new Answer();
const bytesBefore = await bytesInUse();
const pipeline = new Pipeline(program, { levers, reloadable: singly });
const portSums = new Int32Array(pipeline.fixedSetCount);
let at = 0;
let end = 0;

async function bytesInUse(): Promise<number> {
  globalThis.gc?.();
  // The memory of dead typed arrays is given back in the background.
  await setTimeout(50);
  globalThis.gc?.();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

function judgeRun(): void {
  at = pipeline.judge(timer.view, at, end, origin);
}

function judgeSingly(): void {
  const { view } = timer;
  while (at < end) at = pipeline.judge(view, at, at + BLOCK_PREFIX_BYTES + view.getUint16(at), origin);
}

function noteVerdicts(): void {
  const { starts, members } = pipeline.portSets;
  for (let index = 0; index < pipeline.verdictCount; index++) {
    const set = pipeline.verdictSets[index];
    let sum = set < portSums.length ? portSums[set] : 0;
    if (sum === 0)
      for (let member = starts[set]; member < starts[set + 1]; member++) sum += portNames[members[member]];
    if (set < portSums.length) portSums[set] = sum;
    answer.add(pipeline.verdictOffsets[index], starts[set + 1] - starts[set], sum);
  }
}

function judgeAll(runs: Feed): void {
  for (const run of runs) {
    timer.load(run);
    for (at = 0, end = run.length; at < end;) {
      timer.time(singly ? judgeSingly : judgeRun);
      noteVerdicts();
    }
  }
}

pipeline.warmUp();
judgeAll(prelude);
answer = new Answer();
const judgedBefore = pipeline.judged;
const profiler = new GCProfiler();
timer.elapsedNs = 0;
globalThis.gc?.();
profiler.start();
judgeAll(feed);
const collections = profiler.stop().statistics.length;
const keptBytes = (await bytesInUse()) - bytesBefore;
const outcome: Outcome = {
  ns: timer.elapsedNs / (pipeline.judged - judgedBefore),
  answer,
  keptBytes,
  collections,
};
parentPort?.postMessage(outcome);
