import type { MessagePort } from 'node:worker_threads';
import type { Shaping } from '../common/url.js';
import type { Format } from '../format/format.js';
import type { RewindMemory } from '../protocols/mold/rewind-ring.js';
import type { Endpoint, NetworkOptions, WakerHandle } from '../io/udp/udp.js';
import type { PreparedProgram } from '../engine/pipeline.js';
import type { Aggregate } from '../rules/rule-set.js';
import type { Occurrence } from './telemetry/events.js';
import type { PostedError } from './posted-error.js';
import type { RelayMemory } from './outlets/nats/relay.js';
import type { SharedRing } from './log/shared-ring.js';

/** How one port of a rule set is to be run. */
export interface PortPlan {
  /** The same from one rule set to the next for as long as the port keeps its stream. */
  readonly id: number;
  readonly name: string;
  readonly url: string;
  readonly worker: number;
  readonly shaping: Shaping;
  readonly cells: Float64Array;
  readonly target: Endpoint | RelayMemory;
}

export interface RulesPlan {
  readonly program: PreparedProgram;
  /** By index, the aggregates with a memory limit of their own, for the event that says one has reached it. */
  readonly limited: ReadonlyMap<number, Pick<Aggregate, 'key' | 'label'>>;
  /** In the order of the program's ports. */
  readonly ports: readonly PortPlan[];
}

export interface FeedSetup {
  readonly lines: readonly Endpoint[];
  readonly rewind: Endpoint | undefined;
  readonly session: string | undefined;
  readonly gapTimeoutMs: number | undefined;
  readonly receiveBufferBytes: number;
  readonly renewsOnLoss: boolean;
  readonly switchCells: Float64Array;
  readonly lineCells: readonly Float64Array[];
}

/** The slots of `WorkerSetup.bell`: how many commands have been posted, and whether to stop at once. */
export const COMMANDS_POSTED = 0;
export const ABORTED = 1;

export function createBell(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(2 * Int32Array.BYTES_PER_ELEMENT));
}

export interface WorkerSetup {
  /** Worker 0 receives the feed, and the others read it from `ring`. */
  readonly index: number;
  readonly channel: MessagePort;
  readonly bell: Int32Array;
  readonly network: NetworkOptions;
  readonly wakers: readonly WakerHandle[];
  readonly ring: SharedRing | undefined;
  readonly format: Format;
  readonly feed: FeedSetup;
  readonly rules: RulesPlan;
  /** Undefined if nobody serves re-requests. */
  readonly rewindBytes: number | undefined;
  readonly histogram: Float64Array;
}

/** `switch-over` and `stop` go to the first worker alone, which passes them on in the stream. */
export type Command =
  | { readonly kind: 'stage'; readonly rules: RulesPlan }
  | { readonly kind: 'unstage' | 'switch-over' | 'stop' }
  | { readonly kind: 'pause'; readonly port: number; readonly paused: boolean };

export interface Listening {
  readonly lines: readonly { readonly port: number; readonly receiveBufferBytes: number }[];
  /** Where the replies to the switch's own re-requests arrive. */
  readonly replyPort: number | undefined;
}

export interface PortSession {
  readonly port: number;
  readonly name: string;
  /** The port's `messages` when the session began. */
  readonly messagesBefore: number;
  readonly rewind: RewindMemory | undefined;
}

export type Report =
  /** The answer to the start, and to each command but `stop`. */
  | { readonly kind: 'done'; readonly error?: PostedError }
  | { readonly kind: 'listening'; readonly listening: Listening }
  | { readonly kind: 'session'; readonly session: PortSession }
  | { readonly kind: 'closed'; readonly port: number }
  | { readonly kind: 'event'; readonly event: Occurrence };
