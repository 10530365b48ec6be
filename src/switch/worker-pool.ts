import { setTimeout as sleep } from 'node:timers/promises';
import { MessageChannel, receiveMessageOnPort } from 'node:worker_threads';
import { Piscina } from 'piscina';
import { UserError } from '../common/errors.js';
import { closeWaker, createWaker, Waker } from '../io/udp/waker.js';
import { ABORT_PATIENCE_MS, STREAM_RING_BYTES } from './limits.js';
import { type PostedError, postError, reviveError } from './posted-error.js';
import {
  ABORTED,
  type Command,
  COMMANDS_POSTED,
  createBell,
  type Report,
  type WorkerSetup,
} from './protocol.js';
import { createHistogramCells } from './telemetry/shared-counters.js';
import { createSharedRing } from './log/shared-ring.js';

export type CommonSetup = Pick<WorkerSetup, 'network' | 'format' | 'feed' | 'rules' | 'rewindBytes'>;
export type News = Exclude<Report, { kind: 'done' }>;

export interface WorkerFailure {
  readonly worker: number;
  readonly error: UserError;
}

/** The main thread's side of one worker. A worker in a system call gets no messages, so a bell tells it to look. */
class WorkerLink {
  readonly channel = new MessageChannel();
  readonly bell = createBell();
  readonly waker = createWaker();
  readonly histogram = createHistogramCells();
  private onDone: ((error: PostedError | undefined) => void) | undefined;
  private hasEnded = false;

  constructor(private readonly onNews: (news: News) => void) {
    this.channel.port1.on('message', (report: Report) => this.take(report));
  }

  /** Resolves with the worker's next answer: undefined if all went well. */
  answer(): Promise<PostedError | undefined> {
    return new Promise((resolve) => {
      this.onDone = resolve;
      if (this.hasEnded) this.end();
    });
  }

  post(command: Command): void {
    this.channel.port1.postMessage(command);
    this.ring();
  }

  abort(): void {
    Atomics.store(this.bell, ABORTED, 1);
    this.ring();
  }

  /** The worker has returned or died. Its last reports may still be in the channel. */
  end(): void {
    const { port1 } = this.channel;
    for (let left = receiveMessageOnPort(port1); left; left = receiveMessageOnPort(port1))
      this.take(left.message as Report);
    this.hasEnded = true;
    port1.close();
    this.onDone?.(postError(new UserError('the switch has stopped')));
  }

  private ring(): void {
    if (this.hasEnded) return;
    Atomics.add(this.bell, COMMANDS_POSTED, 1);
    new Waker(this.waker).wake();
  }

  private take(report: Report): void {
    if (report.kind === 'done') this.onDone?.(report.error);
    else this.onNews(report);
  }
}

async function allWell(answers: Promise<PostedError | undefined>[]): Promise<void> {
  const error = (await Promise.all(answers)).find((answer) => answer !== undefined);
  if (error !== undefined) throw reviveError(error);
}

/** The worker threads. Give it one command at a time. */
export class WorkerPool {
  /** Resolves once every worker forwards. If one cannot start, `ended` has the reason. */
  readonly started: Promise<void>;
  /** Resolves when all the threads are gone, with the first failure if there was one. */
  readonly ended: Promise<WorkerFailure | undefined>;
  private readonly links: readonly WorkerLink[];

  constructor(count: number, common: CommonSetup, onNews: (news: News) => void) {
    this.links = Array.from({ length: count }, () => new WorkerLink(onNews));
    this.started = allWell(this.links.map((link) => link.answer()));
    this.ended = this.run(common);
  }

  get histograms(): Float64Array[] {
    return this.links.map((link) => link.histogram);
  }

  /** Asks one worker, or all of them. */
  ask(command: Command, worker?: number): Promise<void> {
    const links = worker === undefined ? this.links : [this.links[worker]];
    const answers = links.map((link) => link.answer());
    for (const link of links) link.post(command);
    return allWell(answers);
  }

  switchOver(): Promise<void> {
    const answers = this.links.map((link) => link.answer());
    this.links[0].post({ kind: 'switch-over' });
    return allWell(answers);
  }

  stop(): void {
    this.links[0].post({ kind: 'stop' });
  }

  private async run(common: CommonSetup): Promise<WorkerFailure | undefined> {
    const { links } = this;
    const pool = new Piscina<WorkerSetup, PostedError | undefined>({
      filename: new URL('worker/worker.js', import.meta.url).href,
      minThreads: links.length,
      maxThreads: links.length,
      atomics: 'disabled',
      recordTiming: false,
    });
    const ring = links.length > 1 ? createSharedRing(STREAM_RING_BYTES, links.length - 1) : undefined;
    const wakers = links.map((link) => link.waker);
    // An error that belongs to no task comes from a thread that could not start, and its task fails too.
    pool.on('error', () => undefined);
    const tasks = links.map(async ({ channel: { port2: channel }, bell, histogram }, index) => {
      const setup = { ...common, index, channel, bell, histogram, wakers, ring };
      const error = await pool.run(setup, { transferList: [channel] }).catch(postError);
      return error && { worker: index, error: reviveError(error) };
    });
    const failure = await new Promise<WorkerFailure | undefined>((resolve) => {
      for (const task of tasks) void task.then((result) => result && resolve(result));
      void Promise.all(tasks).then(() => resolve(undefined));
    });
    for (const link of links) link.abort();
    await Promise.race([Promise.all(tasks), sleep(ABORT_PATIENCE_MS, undefined, { ref: false })]);
    await pool.destroy();
    for (const link of links) link.end();
    wakers.forEach(closeWaker);
    return failure;
  }
}
