import { MessageChannel, type MessagePort } from 'node:worker_threads';
import type { SoupEndpoint, SoupService } from '../../io/tcp/soup-endpoint.js';
import type { SoupSettings } from '../soup/soup-settings.js';
import type { ThreadPlan } from '../thread-pool.js';

export interface BooksSetup {
  readonly service: SoupService | undefined;
  /** The feed's snapshot server, and the channel to the first worker's `SnapshotGate`. */
  readonly source: { readonly endpoint: SoupEndpoint; readonly channel: MessagePort } | undefined;
}

export function needsBooksThread({ snapshots, snapshotSource }: SoupSettings): boolean {
  return (snapshots ?? snapshotSource) !== undefined;
}

/** The thread that serves and fetches snapshots, if one is needed, and the gate's end of the channel to it. */
export function planBooks(settings: SoupSettings): { threads: ThreadPlan[]; gateChannel?: MessagePort } {
  const { snapshots: service, snapshotSource: endpoint } = settings;
  if (!needsBooksThread(settings)) return { threads: [] };
  const ends = endpoint && new MessageChannel();
  const setup: BooksSetup = { service, source: ends && { endpoint, channel: ends.port1 } };
  const module = new URL('books-thread.js', import.meta.url);
  return { threads: [{ name: 'the books', module, setup, transfer: ends?.port1 }], gateChannel: ends?.port2 };
}
