import { Worker, type WorkerOptions } from 'node:worker_threads';

/** Starts a thread without the caller's own Node flags. Some, such as --input-type, would keep it from loading. */
export function startWorker(module: URL, options?: WorkerOptions): Worker {
  return new Worker(module, { ...options, execArgv: [] });
}
