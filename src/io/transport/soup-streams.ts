import type { RewindMemory } from '../../protocols/mold/rewind-ring.js';
import { type ServerEvents, ServerThread } from '../tcp/server-thread.js';
import type { SoupService } from '../tcp/soup-endpoint.js';

export type StreamsCommand =
  /** The thread releases the ring when it has done with it. */
  | { readonly kind: 'serve'; readonly port: string; readonly session: string; readonly memory: RewindMemory }
  /** The session is over, and is served only for a while longer. */
  | { readonly kind: 'retire'; readonly session: string }
  | { readonly kind: 'close' };

export type SoupStreams = ServerThread<StreamsCommand>;

/** Serves sessions over SoupBinTCP from their rewind rings, so that no writer waits for a client. */
export function openSoupStreams(service: SoupService, events: ServerEvents): Promise<SoupStreams> {
  return ServerThread.open(new URL('soup-streams-thread.js', import.meta.url), service, events);
}
