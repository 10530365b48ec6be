import type { PortUrl } from '../../common/url.js';
import type { Endpoint } from '../../io/udp/udp.js';
import type { Recent } from '../log/saved-state.js';

/** A port's URL with its names looked up. It is plain data, and each transport adds fields of its own. */
export interface Target {
  readonly scheme: PortUrl['scheme'];
  /** Equal for targets that one and the same stream can go on serving. */
  readonly key: string;
  /** Where its MoldUDP64 packets arrive, if that is one address. */
  readonly udp?: Endpoint;
  /** The same, if relays take them to several. */
  readonly hosts?: readonly Endpoint[];
}

export function destinationsOf({ udp, hosts = [] }: Target): readonly Endpoint[] {
  return udp === undefined ? hosts : [udp];
}

/** Where a port's messages leave, once its queue and rate let them. Blocks are [start, end), prefix included. */
export interface Outlet {
  /** Without sessions, the port's queue outlasts a change of session. */
  readonly hasSessions: boolean;
  /** While this holds, messages wait in the port's queue. */
  readonly isBlocked: boolean;
  /** Whether the session has ended and the outlet may be closed. */
  readonly isFinished: boolean;
  /** Begins a session, or resumes it at `next`, after its `recent` messages. One that is still under way is cut short. */
  begin(session: string, next: number, recent?: Recent): void;
  /**
   * Sees every message as it is numbered, even one that will be dropped. The engine's `symbol` id is good only now,
   * so it returns a tag of its own, which comes back in `add`.
   */
  keep(view: DataView, start: number, end: number, symbol: number): number;
  /** As `keep`, for a number that stands for a loss in the feed. */
  keepHole(): void;
  add(view: DataView, start: number, end: number, tag: number): void;
  /** Passes over the numbers of dropped messages and of holes, and lets subscribers know. */
  skip(count: number): void;
  /** Passes on what was added. Returns false if it is blocked, and must be called again. */
  flush(): boolean;
  /** Ends the session. With `hastily` the end is not repeated later, as another session is about to take the address. */
  end(hastily: boolean, skip?: number): void;
  /** Sees to heartbeats, and returns the microseconds until it next has to. */
  poll(): number;
  close(): void;
}
