import { once } from 'node:events';
import type { Origin } from '../../common/blocks.js';
import { UserError } from '../../common/errors.js';
import { recordBytes } from '../../common/log-record.js';
import { startWorker } from '../../common/start-worker.js';
import { Batch } from './batch.js';
import { BATCH_BYTES, MAX_WAITING_BATCHES } from './limits.js';
import type { Reply, Task } from './shard-worker.js';
import type { ShardPlan } from './shard.js';

const sharedBatch = (bytes: number): Batch => new Batch(new Uint8Array(new SharedArrayBuffer(bytes)));

/** A thread that does its tasks in order. After a failure it skips all but the last, which closes its files. */
class ShardThread {
  failure: Error | undefined;
  private readonly thread = startWorker(new URL('./shard-worker.js', import.meta.url));
  private crash: Error | undefined;
  private last: Promise<Reply> = Promise.resolve({});

  constructor() {
    this.thread.on('error', (error) => (this.crash = error));
  }

  /** Never rejects. */
  run(task: Task): Promise<Reply> {
    return (this.last = this.last.then(async () => {
      if (this.failure !== undefined && task.kind !== 'finish') return {};
      try {
        if (this.crash) throw this.crash;
        this.thread.postMessage(task);
        const [reply] = (await once(this.thread, 'message')) as [Reply];
        if (reply.failure) throw new UserError(reply.failure.message, reply.failure.exitStatus);
        return reply;
      } catch (error) {
        this.failure ??= error as Error;
        return {};
      }
    }));
  }

  async finish(): Promise<Float64Array | undefined> {
    const { portCounts } = await this.run({ kind: 'finish' });
    await this.thread.terminate();
    return portCounts;
  }
}

/** The shards that run on other threads. Each gets a copy of the whole feed. */
export class WorkerShards {
  private readonly threads: ShardThread[];
  private readonly waiting: Promise<Batch>[] = [];
  private readonly spare: Batch[] = [];
  private batch = sharedBatch(BATCH_BYTES);

  constructor(plans: readonly ShardPlan[]) {
    this.threads = plans.map((plan) => {
      const thread = new ShardThread();
      void thread.run({ kind: 'start', plan });
      return thread;
    });
  }

  /** The blocks must be whole. */
  addRun(view: DataView, start: number, end: number, origin: Origin): void {
    if (!this.batch.hasRoom(end - start)) this.nextBatch(recordBytes(end - start));
    this.batch.add(view, start, end, origin);
  }

  addNewSession(): void {
    this.nextBatch(0);
    for (const thread of this.threads) void thread.run({ kind: 'session' });
  }

  /** Waits until the threads are not far behind. Throws if one has failed. */
  async keepPace(): Promise<void> {
    while (this.waiting.length > MAX_WAITING_BATCHES) {
      const done = await (this.waiting.shift() as Promise<Batch>);
      if (this.spare.length < MAX_WAITING_BATCHES) this.spare.push(done);
    }
    this.throwFailure();
  }

  /** Ends the threads, and gives each one's counts by port. */
  async finish(): Promise<Float64Array[]> {
    this.send();
    const counts = await Promise.all(this.threads.map((thread) => thread.finish()));
    this.throwFailure();
    return counts.filter((each) => each !== undefined);
  }

  private throwFailure(): void {
    for (const { failure } of this.threads) if (failure !== undefined) throw failure;
  }

  private nextBatch(needed: number): void {
    this.send();
    const reused = needed <= BATCH_BYTES ? this.spare.pop() : undefined;
    this.batch = reused ?? sharedBatch(Math.max(BATCH_BYTES, needed));
    this.batch.used = 0;
  }

  private send(): void {
    const { batch } = this;
    const task: Task = { kind: 'batch', view: batch.view, used: batch.used };
    this.waiting.push(Promise.all(this.threads.map((thread) => thread.run(task))).then(() => batch));
  }
}
