import { Piscina } from 'piscina';
import { errorCode, UsageError } from '../common/errors.js';
import type { Compiled, CompileRequest } from './compile-task.js';
import { type PostedError, reviveError } from './posted-error.js';

/** Reloads come in runs, and then not for hours, so the thread and its memory are let go after a while. */
const IDLE_MS = 5000;

/** Compiles away from the workers and from the main thread, which answers re-requests. */
export class CompilePool {
  private readonly pool = new Piscina<CompileRequest, Compiled | PostedError>({
    filename: new URL('compile-task.js', import.meta.url).href,
    minThreads: 0,
    maxThreads: 1,
    idleTimeout: IDLE_MS,
    // Linux gives each thread its own priority, so that a compile yields to a worker on the same core.
    niceIncrement: process.platform === 'linux' ? 5 : 0,
  });

  async compile(request: CompileRequest): Promise<Compiled> {
    const result = await this.pool.run(request).catch((error: unknown) => {
      throw errorCode(error) === 'ERR_WORKER_OUT_OF_MEMORY'
        ? new UsageError('the rules need more memory to compile than Node allows (see --max-old-space-size)')
        : error;
    });
    if ('failure' in result) throw reviveError(result);
    return result;
  }

  close(): Promise<void> {
    return this.pool.destroy();
  }
}
