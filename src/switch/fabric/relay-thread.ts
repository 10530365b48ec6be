import { errorMessage, UserError } from '../../common/errors.js';
import { startWorker } from '../../common/start-worker.js';
import { RELAY, type RelayCounters } from '../../protocols/lipsin/relay/counters.js';
import { reviveError } from '../posted-error.js';
import type { Occurrence } from '../telemetry/events.js';
import { createSlots, readSlots } from '../telemetry/shared-counters.js';
import type { RelaySetup } from './relay-agent.js';
import type { RelayNews } from './relay-main.js';

export interface RunningRelay {
  /** Settles once the relay has stopped, or with the reason if it died. */
  readonly finished: Promise<void>;
  counters(): RelayCounters;
  /** Forwards what has arrived, and then ends. */
  stop(): void;
}

/** The batched I/O keeps a thread to itself, so a relay gets its own. Resolves once it listens. */
export async function startRelay(
  options: Omit<RelaySetup, 'counters' | 'stopping'>,
  report: (event: Occurrence) => void,
): Promise<RunningRelay> {
  const counters = createSlots(RELAY);
  const stopping = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  const workerData: RelaySetup = { ...options, counters, stopping };
  const thread = startWorker(new URL('relay-main.js', import.meta.url), { workerData });
  let failure: UserError | undefined;
  thread.on('error', (error) => (failure = new UserError(`the relay died: ${errorMessage(error)}`)));
  const listening = new Promise<void>((resolve) =>
    thread.on('message', (news: RelayNews) => {
      if (news === 'listening') resolve();
      else if ('failure' in news) failure = reviveError(news);
      else report(news);
    }),
  );
  const finished = new Promise<void>((resolve, reject) =>
    thread.once('exit', () => (failure ? reject(failure) : resolve())),
  );
  await Promise.race([listening, finished]);
  return {
    finished,
    counters: () => readSlots(RELAY, counters),
    stop: () => void Atomics.store(stopping, 0, 1),
  };
}
