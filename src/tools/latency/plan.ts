import type { Format } from '../../format/format.js';
import type { IoKind } from '../../io/udp/udp.js';
import type { PreparedProgram } from '../../engine/prepare.js';

/** Each message is sent with its number after it. A message may be longer than its type, so no rule can tell. */
export const STAMP_BYTES = 4;
/** The start of each run warms the processes up, and is not recorded. */
export const WARM_UP_SHARE = 0.2;

/** Messages are due `burst` at a time, at `rate` a second on average. */
export interface Schedule {
  readonly rate: number;
  readonly burst: number;
}

/** Nanoseconds from the start until message `index` is due. */
export function dueNs({ rate, burst }: Schedule, index: number): number {
  return ((index - (index % burst)) * 1e9) / rate;
}

export interface PublisherOrders {
  /** Blocks, each with its stamp. */
  readonly feed: Uint8Array;
  readonly framing: Format['framing'];
  readonly schedule: Schedule;
  /** Each gets every packet. */
  readonly urls: readonly string[];
  readonly io: IoKind | undefined;
}

export interface SubscriberOrders {
  /** For a subscriber that gets the whole feed: the rules, and its port among theirs. */
  readonly filter: { readonly program: PreparedProgram; readonly port: number } | undefined;
  readonly framing: Format['framing'];
  readonly messages: number;
  /** What it spends on each message that reaches it, wanted or not. */
  readonly costNs: number;
  readonly io: IoKind | undefined;
  readonly spin: boolean;
}

export interface SubscriberResult {
  /** For each message of the feed, when the subscriber had it and knew that it wanted it, or else 0. */
  readonly arrivalsNs: Float64Array;
  readonly cpuSeconds: number;
}
