import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { compile } from '#dist/compiler/compile.js';
import { loadFormat } from '#dist/format/load-format.js';
import { DayGenerator } from '#dist/tools/generate/day.js';
import { makeListings } from '#dist/tools/generate/listings.js';
import { MAX_SYMBOLS } from '#dist/tools/generate/limits.js';
import { Random } from '#dist/tools/generate/random.js';
import { prepare, type PipelineOptions, type PreparedProgram } from '#dist/engine/pipeline.js';
import { parseRules } from '#dist/rules/parse-rules.js';
import type { Table } from '../suite.js';
import { alternate, figure, median } from './statistics.js';

const SEED = 1;

/** Runs of whole blocks in shared memory. */
export type Feed = readonly Uint8Array[];

export interface Job {
  readonly program: PreparedProgram;
  readonly feed: Feed;
  /** Judged first, and not timed. By default the feed's first tenth, which makes its symbols known. */
  readonly prelude?: Feed;
  readonly levers?: PipelineOptions['levers'];
  /** Calls `judge` once for each message, as for one-message packets. */
  readonly singly?: boolean;
}

export interface Timing {
  /** Nanoseconds a message. */
  readonly ns: number;
  readonly answer: Answer;
}

export interface Outcome extends Timing {
  /** Growth of the JavaScript heap and of typed arrays, after a collection. */
  readonly keptBytes: number;
  readonly collections: number;
}

/** Sums up who got what. Ports count by their names, which must be numbers. */
export class Answer {
  deliveries = 0;
  checksum = 0;

  /** Takes a message's offset in its run, the number of its ports, and the sum of their names. */
  add(offset: number, ports: number, portSum: number): void {
    this.deliveries += ports;
    this.checksum = (Math.imul(this.checksum, 31) + Math.imul(offset + 1, portSum)) | 0;
  }
}

export function expectSameAnswers(what: string, answers: readonly Answer[]): void {
  const distinct = new Set(answers.map((answer) => JSON.stringify(answer)));
  if (distinct.size > 1) throw new Error(`${what}: the answers differ: ${[...distinct].join(' ')}`);
  if (answers[0].deliveries === 0) throw new Error(`${what}: nothing matched`);
}

export function sharedRun(run: Uint8Array): Uint8Array {
  const copy = new Uint8Array(new SharedArrayBuffer(run.length));
  copy.set(run);
  return copy;
}

export function generateFeed(messages: number): Feed {
  const day = new DayGenerator({ messages, seed: SEED });
  const runs: Uint8Array[] = [];
  for (let run = day.next(); run !== undefined; run = day.next()) runs.push(sharedRun(run));
  return runs;
}

/** The symbols of a generated feed, busiest first. */
export function feedSymbols(): string[] {
  return makeListings(MAX_SYMBOLS, new Random(SEED)).map(({ symbol }) => symbol);
}

export function prepareRules(text: string): PreparedProgram {
  return prepare(compile(parseRules([{ name: 'bench.rules', text }], loadFormat())).program);
}

/** Each run is copied into one buffer, where a read from a file or a socket would have left it. Only `work` is timed. */
export class RunTimer {
  elapsedNs = 0;
  private readonly bytes = new Uint8Array(1 << 20);
  readonly view = new DataView(this.bytes.buffer);

  load(run: Uint8Array): void {
    this.bytes.set(run);
  }

  time(work: () => void): void {
    const startMs = performance.now();
    work();
    this.elapsedNs += (performance.now() - startMs) * 1e6;
  }
}

/** A thread of its own gives each job the freshly optimised code that it would have in a real process. */
export async function judgeApart(job: Job): Promise<Outcome> {
  const worker = new Worker(new URL('judging-thread.js', import.meta.url), { workerData: job });
  const [[outcome]] = (await Promise.all([once(worker, 'message'), once(worker, 'exit')])) as [
    [Outcome],
    unknown,
  ];
  return outcome;
}

export function medianNs(outcomes: readonly Timing[]): number {
  return median(outcomes.map(({ ns }) => ns));
}

export async function leverTable(rounds: number, jobs: Record<string, Job>): Promise<Table> {
  const rows: string[][] = [];
  for (const [work, job] of Object.entries(jobs)) {
    const outcomes = Object.values(
      await alternate(rounds, {
        both: () => judgeApart(job),
        unjoined: () => judgeApart({ ...job, levers: { join: false } }),
        unstaged: () => judgeApart({ ...job, levers: { stage: false } }),
        neither: () => judgeApart({ ...job, levers: { join: false, stage: false } }),
      }),
    );
    expectSameAnswers(
      work,
      outcomes.flat().map(({ answer }) => answer),
    );
    rows.push([work, ...outcomes.map((each) => figure(medianNs(each)))]);
  }
  return {
    title: 'What joined tables and staged batches are worth, in ns a message',
    columns: ['Rules', 'Both', 'Not joined', 'Not staged', 'Neither'],
    rows,
  };
}
