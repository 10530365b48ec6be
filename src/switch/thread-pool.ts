import { setTimeout as sleep } from 'node:timers/promises';
import { type MessagePort, type Worker } from 'node:worker_threads';
import { UserError } from '../common/errors.js';
import type { Decision } from '../common/log-record.js';
import { startWorker } from '../common/start-worker.js';
import { closeWaker, createWaker, Waker } from '../io/udp/waker.js';
import { ABORT_PATIENCE_MS, LOG_RING_BYTES } from './limits.js';
import { createSharedRing } from './log/shared-ring.js';
import { type PostedError, postError, reviveError } from './posted-error.js';
import {
  ABORTED,
  type Command,
  COMMANDS_POSTED,
  createFlags,
  type Report,
  type RulesPlan,
  type ThreadSetup,
} from './protocol.js';
import type { RulePlans } from './rule-plans.js';

export type News = Exclude<Report, { kind: 'done' | 'ended' }>;

/** A thread that reads the log: a worker, or a follower. */
export interface ThreadPlan {
  /** For events, such as "worker 2". */
  readonly name: string;
  /** Its main module, which calls `runThread`. */
  readonly module: URL;
  /** What it gets beside its `ThreadSetup`. */
  readonly setup: object;
  /** A port that is part of `setup`. */
  readonly transfer?: MessagePort;
}

export interface ThreadFailure {
  readonly name: string;
  readonly error: UserError;
}

/** The main thread's side of one thread. A worker in a system call gets no messages, so a flag tells it to look. */
class ThreadLink {
  /** Resolves when the thread has done its last, with the reason if it failed. */
  readonly ended: Promise<ThreadFailure | undefined>;
  private readonly thread: Worker;
  private readonly flags: Int32Array;
  private readonly waker: Waker;
  private onDone: ((error: PostedError | undefined) => void) | undefined;
  private hasEnded = false;

  constructor(
    { name, module, setup: own, transfer }: ThreadPlan,
    setup: ThreadSetup,
    onNews: (news: News) => void,
  ) {
    this.flags = setup.flags;
    this.waker = new Waker(setup.wakers[setup.index]);
    this.thread = startWorker(module, {
      workerData: { ...own, ...setup },
      transferList: transfer && [transfer],
    });
    this.ended = new Promise<PostedError | undefined>((resolve) => {
      this.thread.on('message', (report: Report) => {
        if (report.kind === 'done') this.onDone?.(report.error);
        else if (report.kind === 'ended') resolve(report.error);
        else onNews(report);
      });
      this.thread.on('error', (error) => resolve(postError(error)));
      this.thread.on('exit', (status) =>
        resolve(postError(new Error(`its thread exited with status ${status}`))),
      );
    }).then((error) => error && { name, error: reviveError(error) });
  }

  /** Resolves with the thread's next answer: undefined if all went well. */
  answer(): Promise<PostedError | undefined> {
    return new Promise((resolve) => {
      this.onDone = resolve;
      if (this.hasEnded) this.refuse();
    });
  }

  post(command: Command): void {
    this.thread.postMessage(command);
    this.wake();
  }

  abort(): void {
    Atomics.store(this.flags, ABORTED, 1);
    this.wake();
  }

  async terminate(): Promise<void> {
    await this.thread.terminate();
    this.hasEnded = true;
    this.refuse();
  }

  private refuse(): void {
    this.onDone?.(postError(new UserError('the switch has stopped')));
  }

  private wake(): void {
    if (this.hasEnded) return;
    Atomics.add(this.flags, COMMANDS_POSTED, 1);
    this.waker.wake();
  }
}

async function allWell(answers: Promise<PostedError | undefined>[]): Promise<void> {
  const error = (await Promise.all(answers)).find((answer) => answer !== undefined);
  if (error !== undefined) throw reviveError(error);
}

function rulesOf({ shards, whole }: RulePlans, thread: number): RulesPlan {
  return shards.at(thread) ?? (whole as RulesPlan);
}

/** The threads that read the log, of which the first also writes it. Give it one command at a time. */
export class ThreadPool {
  /** Resolves once every thread has acted on the first decision. If one cannot start, `ended` has the reason. */
  readonly started: Promise<void>;
  /** Resolves when all the threads are gone, with the first failure if there was one. */
  readonly ended: Promise<ThreadFailure | undefined>;
  private readonly links: readonly ThreadLink[];

  constructor(
    workers: readonly ThreadPlan[],
    followers: readonly ThreadPlan[],
    rules: RulePlans,
    start: Pick<ThreadSetup, 'saved' | 'books'>,
    onNews: (news: News) => void,
  ) {
    const plans = [...workers, ...followers];
    const readers = followers.length > 0 ? 'followers' : workers.length > 1 ? 'workers' : 'alone';
    const ring = createSharedRing(LOG_RING_BYTES[readers], plans.length);
    // Otherwise the first worker would meet a page fault every few dozen packets of the first lap.
    new Uint8Array(ring.bytes).fill(0);
    const wakers = plans.map(() => createWaker());
    this.links = plans.map(
      (plan, index) =>
        new ThreadLink(
          plan,
          { index, flags: createFlags(), wakers, ring, rules: rulesOf(rules, index), ...start },
          onNews,
        ),
    );
    this.started = this.answers();
    this.ended = this.watch().finally(() => wakers.forEach(closeWaker));
  }

  /** Hands every thread the rules of the next `rules` decision. Undefined takes them back. */
  stage(rules: RulePlans | undefined): Promise<void> {
    const answers = this.answers();
    this.links.forEach((link, index) => link.post({ kind: 'stage', rules: rules && rulesOf(rules, index) }));
    return answers;
  }

  /** Has the first worker write a change of rules or a pause into the log. Resolves once every thread has acted on it. */
  decide(decision: Decision): Promise<void> {
    const answers = this.answers();
    this.post(decision);
    return answers;
  }

  /** For a decision that is not answered. */
  post(decision: Decision): void {
    this.command({ kind: 'decide', decision });
  }

  /** For the first worker. */
  command(command: Command): void {
    this.links[0].post(command);
  }

  private answers(): Promise<void> {
    return allWell(this.links.map((link) => link.answer()));
  }

  private async watch(): Promise<ThreadFailure | undefined> {
    const ends = this.links.map((link) => link.ended);
    const failure = await new Promise<ThreadFailure | undefined>((resolve) => {
      for (const end of ends) void end.then((result) => result && resolve(result));
      void Promise.all(ends).then((results) => resolve(results.find(Boolean)));
    });
    for (const link of this.links) link.abort();
    await Promise.race([Promise.all(ends), sleep(ABORT_PATIENCE_MS, undefined, { ref: false })]);
    await Promise.all(this.links.map((link) => link.terminate()));
    return failure;
  }
}
