// What the threads that read the log have in common: how they start, hear from the main thread, and answer it.
import { type MessagePort, parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { postError } from '../posted-error.js';
import type { Command, Report, ThreadSetup } from '../protocol.js';

const channel = parentPort as MessagePort;

export function report(news: Report): void {
  channel.postMessage(news);
}

/** Call it once for each step of `COMMANDS_POSTED`. An abort is such a step, and has no command. */
export function nextCommand(): Command | undefined {
  return receiveMessageOnPort(channel)?.message as Command | undefined;
}

/** A thread keeps its setup for good, and the saved state in it can be as large as the engine. */
export function releaseSaved(setup: ThreadSetup): void {
  Object.assign(setup, { saved: setup.saved && { ...setup.saved, engine: undefined, ports: [] } });
}

export function runThread<Setup extends ThreadSetup>(work: (setup: Setup) => Promise<void>): void {
  work(workerData as Setup).then(
    () => report({ kind: 'ended' }),
    (error: unknown) => report({ kind: 'ended', error: postError(error) }),
  );
}
