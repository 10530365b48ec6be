import { type ChildProcess, fork } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { constants, setPriority } from 'node:os';
import { UsageError, UserError } from '../../common/errors.js';
import { type PostedError, reviveError } from '../posted-error.js';

const MEMORY_POLL_MS = 25;
/** Without limits, a process that has grown past this is not kept for the next job. */
const KEPT_MIB = 256;

export interface JobLimits {
  readonly seconds: number;
  readonly memoryMiB: number;
}

export type JobTable<Jobs> = Record<keyof Jobs, (...args: never[]) => unknown>;

export interface JobRequest {
  readonly job: PropertyKey;
  readonly args: readonly unknown[];
}

export type JobReply =
  | { readonly outcome: 'done'; readonly result: unknown }
  | { readonly outcome: 'refused'; readonly error: PostedError }
  | { readonly outcome: 'failed'; readonly message: string };

export class Stopping extends UserError {
  constructor() {
    super('the switch is stopping');
  }
}

/** Typed arrays lie outside the heap that V8 limits. Only Linux tells this, and elsewhere it is 0. */
function residentMiB(child: ChildProcess): number {
  try {
    return (
      Number(/^VmRSS:\s*(\d+)/m.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))?.[1] ?? 0) / 1024
    );
  } catch {
    return 0;
  }
}

/** On Linux each thread has a priority of its own. */
function lowerPriority({ pid }: ChildProcess): void {
  if (pid === undefined) return;
  const threads = `/proc/${pid}/task`;
  try {
    for (const id of existsSync(threads) ? readdirSync(threads) : [pid])
      setPriority(Number(id), constants.priority.PRIORITY_BELOW_NORMAL);
  } catch {
    // It has ended, or has inherited a still lower priority from the switch.
  }
}

/**
 * Compiles off the main thread, one job at a time. It is a process because a thread that runs out of memory can abort the
 * whole switch, and it is kept between jobs because a fork briefly stalls the forwarding threads.
 */
export class JobProcess<Jobs extends JobTable<Jobs>> {
  private child: ChildProcess | undefined;
  private closed = false;
  private isInBackground = false;

  /** `module` calls `serveJobs`. */
  constructor(
    private readonly module: URL,
    private readonly limits?: JobLimits,
  ) {}

  start(): ChildProcess {
    if (this.child !== undefined) return this.child;
    const child = fork(this.module, {
      execArgv: this.limits
        ? [`--max-old-space-size=${this.limits.memoryMiB}`]
        : process.execArgv.filter((flag) => flag.startsWith('--max-old-space-size=')),
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    child.on('error', () => this.discard(child)).on('exit', () => this.discard(child));
    if (this.isInBackground) lowerPriority(child);
    return (this.child = child);
  }

  /** From now on it runs at a lower priority, so that it takes no time from forwarding. */
  makeWay(): void {
    this.isInBackground = true;
    if (this.child !== undefined) lowerPriority(this.child);
  }

  /** Rejects with a `UserError` for wrong rules and passed limits. */
  async run<Name extends keyof Jobs>(
    job: Name,
    ...args: Parameters<Jobs[Name]>
  ): Promise<Awaited<ReturnType<Jobs[Name]>>> {
    const reply = await this.exchange({ job, args }).catch((error: unknown) => {
      throw error instanceof UserError ? this.reword(error) : error;
    });
    if (reply.outcome === 'refused') throw this.reword(reviveError(reply.error));
    if (reply.outcome === 'failed') throw new Error(reply.message);
    return reply.result as Awaited<ReturnType<Jobs[Name]>>;
  }

  close(): void {
    this.closed = true;
    if (this.child !== undefined) this.discard(this.child);
  }

  protected reword(error: UserError): UserError {
    return error;
  }

  private discard(child: ChildProcess): void {
    child.kill('SIGKILL');
    if (this.child === child) this.child = undefined;
  }

  private exchange(request: JobRequest): Promise<JobReply> {
    if (this.closed) return Promise.reject(new Stopping());
    const { limits } = this;
    const child = this.start();
    return new Promise((resolve, reject) => {
      const finish = (): void => {
        clearTimeout(deadline);
        clearInterval(memoryWatch);
        child.off('message', onReply).off('error', fail).off('exit', onExit);
      };
      const onReply = (reply: JobReply): void => {
        finish();
        // Otherwise this job's garbage would count against the next, which may be another team's.
        if (residentMiB(child) > (limits ? limits.memoryMiB / 2 : KEPT_MIB)) this.discard(child);
        resolve(reply);
      };
      const fail = (error: Error): void => {
        finish();
        this.discard(child);
        reject(this.closed ? new Stopping() : error);
      };
      const passLimit = (limit: string): void =>
        fail(new UsageError(`these rules take more than the limit of ${limit} to compile`));
      const onExit = (status: number | null, signal: string | null): void => {
        // V8 aborts when its heap is full.
        if (signal === 'SIGABRT' || signal === 'SIGTRAP' || status === 134)
          passLimit(
            limits ? `${limits.memoryMiB} MiB` : 'memory that Node allows (see --max-old-space-size)',
          );
        else fail(new Error(`the compiling process ended with ${signal ?? `status ${status}`}`));
      };
      const deadline = limits && setTimeout(() => passLimit(`${limits.seconds} s`), limits.seconds * 1000);
      const memoryWatch =
        limits &&
        setInterval(() => {
          if (residentMiB(child) > limits.memoryMiB) passLimit(`${limits.memoryMiB} MiB`);
        }, MEMORY_POLL_MS);
      child.on('message', onReply).on('error', fail).on('exit', onExit);
      if (child.connected) child.send(request);
    });
  }
}
