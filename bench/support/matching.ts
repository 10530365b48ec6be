// Times the engine alone, over a generated day that is held in memory.
import { BLOCK_PREFIX_BYTES, Origin, viewOf } from '#dist/common/blocks.js';
import { recordBytes, writeMessages } from '#dist/common/log-record.js';
import { compile } from '#dist/compiler/compile.js';
import type { Program } from '#dist/compiler/program.js';
import { Engine } from '#dist/engine/engine.js';
import type { PreparedProgram } from '#dist/engine/prepare.js';
import { loadFormat } from '#dist/format/load-format.js';
import { parseRules } from '#dist/rules/parse-rules.js';
import { DayGenerator } from '#dist/tools/generate/day.js';
import { MAX_SYMBOLS } from '#dist/tools/generate/limits.js';
import { makeListings } from '#dist/tools/generate/listings.js';
import { Random } from '#dist/tools/generate/random.js';
import { median } from './statistics.js';

const SEED = 1;
const MAX_RUN_BYTES = 1 << 20;
/** What one `recvmmsg` brings under load. */
export const BATCH_PACKETS = 64;

/** Runs of whole blocks, or batches of records, in shared memory. */
export type Feed = readonly Uint8Array[];

export interface Timing {
  /** Nanoseconds a message. */
  readonly ns: number;
  readonly answer: Answer;
}

/** Sums up who got what. Ports count by their names, which must be numbers. */
export class Answer {
  deliveries = 0;
  checksum = 0;

  /** Takes a message's offset in its run, the number of its ports, and the sum of their names. */
  add(offset: number, ports: number, portSum: number): void {
    this.deliveries += ports;
    this.checksum = (this.checksum + Math.imul(offset + 1, portSum)) | 0;
  }
}

export function expectSameAnswers(what: string, answers: readonly unknown[]): void {
  const distinct = new Set(answers.map((answer) => JSON.stringify(answer)));
  if (distinct.size > 1) throw new Error(`${what}: the answers differ: ${[...distinct].join(' ')}`);
}

function sharedCopy(bytes: Uint8Array): Uint8Array {
  const copy = new Uint8Array(new SharedArrayBuffer(bytes.length));
  copy.set(bytes);
  return copy;
}

export function generateFeed(messages: number): Feed {
  const day = new DayGenerator({ messages, seed: SEED });
  const runs: Uint8Array[] = [];
  for (let run = day.next(); run !== undefined; run = day.next()) runs.push(sharedCopy(run));
  return runs;
}

/** The feed as the log holds it when each packet has one message. */
export function asPackets(feed: Feed): Feed {
  const origin = Object.assign(new Origin(), { inDatagram: true });
  return feed.flatMap((run) => {
    const from = viewOf(run);
    const records = new Uint8Array(new SharedArrayBuffer(run.length * 8 + recordBytes(0)));
    const to = viewOf(records);
    const batches: Uint8Array[] = [];
    for (let at = 0, end = 0; at < run.length;) {
      const start = end;
      for (let packet = 0; packet < BATCH_PACKETS && at < run.length; packet++, origin.sequence++)
        end = writeMessages(from, at, (at += BLOCK_PREFIX_BYTES + from.getUint16(at)), origin, to, end);
      batches.push(records.subarray(start, end));
    }
    return batches;
  });
}

/** The symbols of a generated feed, busiest first. */
export function feedSymbols(): string[] {
  return makeListings(MAX_SYMBOLS, new Random(SEED)).map(({ symbol }) => symbol);
}

export function compileRules(text: string): Program {
  return compile(parseRules([{ name: 'bench.rules', text }], loadFormat())).program;
}

/** Each run is copied into one buffer, where a read from a file or a socket would have left it. Only `work` is timed. */
export class RunTimer {
  elapsedNs = 0;
  readonly view: DataView;

  constructor(private readonly bytes: Uint8Array = new Uint8Array(MAX_RUN_BYTES)) {
    this.view = viewOf(bytes);
  }

  load(run: Uint8Array): void {
    this.bytes.set(run);
  }

  time(work: () => void): void {
    const startMs = performance.now();
    work();
    this.elapsedNs += (performance.now() - startMs) * 1e6;
  }
}

/** With `packets`, the feed is `asPackets`. Either kind is read in place, as by `filter`, or by `run` with one worker. */
export function timeEngine(program: PreparedProgram, feed: Feed, { packets = false } = {}): Timing {
  const engine = new Engine(program);
  const timer = new RunTimer(engine.allocate(MAX_RUN_BYTES));
  const { view } = timer;
  const origin = new Origin();
  const answer = new Answer();
  const names = Int32Array.from(program.ports, ({ name }) => Number(name));
  let [at, end] = [0, 0];
  const match = (): void => {
    at = packets ? engine.matchRecords(view, at, end) : engine.matchBlocks(view, at, end, origin);
  };
  for (const run of feed) {
    timer.load(run);
    [at, end] = [0, run.length];
    do {
      timer.time(match);
      const { resultCount, resultSets, resultOffsets, words } = engine;
      for (let result = 0; result < resultCount; result++) {
        const set = resultSets[result];
        let sum = 0;
        for (let member = set + words[set]; member > set; member--) sum += names[words[member]];
        answer.add(resultOffsets[result], words[set], sum);
      }
    } while (engine.paused);
  }
  return { ns: timer.elapsedNs / engine.messages, answer };
}

export function medianNs(timings: readonly Timing[]): number {
  return median(timings.map(({ ns }) => ns));
}
