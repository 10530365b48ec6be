import { type ChildProcess, fork } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { constants, setPriority } from 'node:os';
import { ApiError, Status } from '../api/api-error.js';
import type { CompileLimits } from '../limits.js';
import type { JobReply, JobRequest, Jobs } from './jobs.js';

const MEMORY_POLL_MS = 25;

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

/**
 * Compiles under limits, one job at a time. It is a process because a thread that runs out of memory can abort the
 * whole switch, and it is kept between jobs because a fork briefly stalls the forwarding threads.
 */
export class CompileProcess {
  private child: ChildProcess | undefined;
  private closed = false;

  constructor(private readonly limits: CompileLimits) {}

  start(): ChildProcess {
    if (this.child !== undefined) return this.child;
    const child = fork(new URL('child.js', import.meta.url), {
      execArgv: [`--max-old-space-size=${this.limits.memoryMiB}`],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    child.on('error', () => this.discard(child)).on('exit', () => this.discard(child));
    try {
      if (child.pid !== undefined) setPriority(child.pid, constants.priority.PRIORITY_BELOW_NORMAL);
    } catch {
      // The switch itself runs at a lower priority than that, and the child has inherited it.
    }
    return (this.child = child);
  }

  /** Rejects with an `ApiError` for wrong rules and passed limits. */
  async run<Name extends keyof Jobs>(
    job: Name,
    ...args: Parameters<Jobs[Name]>
  ): Promise<Awaited<ReturnType<Jobs[Name]>>> {
    const reply = await this.exchange({ job, args });
    if (reply.outcome === 'refused') throw new ApiError(Status.wrongRules, reply.message, reply.diagnostics);
    if (reply.outcome === 'failed') throw new Error(reply.message);
    return reply.result as Awaited<ReturnType<Jobs[Name]>>;
  }

  close(): void {
    this.closed = true;
    if (this.child !== undefined) this.discard(this.child);
  }

  private discard(child: ChildProcess): void {
    child.kill('SIGKILL');
    if (this.child === child) this.child = undefined;
  }

  private exchange(request: JobRequest): Promise<JobReply> {
    const stopping = new ApiError(Status.unavailable, 'the switch is stopping');
    if (this.closed) return Promise.reject(stopping);
    const { seconds, memoryMiB } = this.limits;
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
        if (residentMiB(child) > memoryMiB / 2) this.discard(child);
        resolve(reply);
      };
      const fail = (error: Error): void => {
        finish();
        this.discard(child);
        reject(this.closed ? stopping : error);
      };
      const passLimit = (limit: string): void =>
        fail(new ApiError(Status.wrongRules, `these rules take more than the limit of ${limit} to compile`));
      const onExit = (status: number | null, signal: string | null): void => {
        // V8 aborts when its heap is full.
        if (signal === 'SIGABRT' || signal === 'SIGTRAP' || status === 134) passLimit(`${memoryMiB} MiB`);
        else fail(new Error(`the compiling process ended with ${signal ?? `status ${status}`}`));
      };
      const deadline = setTimeout(() => passLimit(`${seconds} s`), seconds * 1000);
      const memoryWatch = setInterval(() => {
        if (residentMiB(child) > memoryMiB) passLimit(`${memoryMiB} MiB`);
      }, MEMORY_POLL_MS);
      child.on('message', onReply).on('error', fail).on('exit', onExit);
      if (child.connected) child.send(request);
    });
  }
}
