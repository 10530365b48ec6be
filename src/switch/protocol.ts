import type { MessagePort } from 'node:worker_threads';
import type { Decision } from '../common/log-record.js';
import type { Shaping } from '../common/url.js';
import type { Format } from '../format/format.js';
import type { RewindMemory } from '../protocols/mold/rewind-ring.js';
import type { LineEndpoint } from '../io/transport/line-endpoint.js';
import type { Endpoint, NetworkOptions, WakerHandle, XdpMode } from '../io/udp/udp.js';
import type { Aggregate } from '../rules/rule-set.js';
import type { Occurrence } from './telemetry/events.js';
import type { PostedError } from './posted-error.js';
import type { Target } from './outlets/outlet.js';
import type { ClusterSetup, GateState, Order } from './cluster/log/orders.js';
import type { FenceStart } from './journal/fence.js';
import type { Rules } from './log/forwarder.js';
import type { SavedState, StoredRules, StreamPlan } from './log/saved-state.js';
import type { SharedRing } from './log/shared-ring.js';

/** How one port of a rule set is to be run. */
export interface PortPlan extends StreamPlan {
  /** The same from one rule set to the next for as long as the port keeps its stream. */
  readonly id: number;
  readonly url: string;
  readonly worker: number;
  readonly shaping: Shaping;
  readonly slots: Float64Array;
  readonly target: Target;
}

export interface RulesPlan extends Rules<PortPlan> {
  /** By index, the aggregates with a memory limit of their own, for the event that says one has reached it. */
  readonly limited: ReadonlyMap<number, Pick<Aggregate, 'key' | 'label'>>;
  /** Whether the rules treat a message alike however and whenever it arrives. */
  readonly isRepeatable: boolean;
  /** Only for followers. */
  readonly stored?: StoredRules;
}

export interface FeedSetup {
  readonly lines: readonly LineEndpoint[];
  readonly rewind: Endpoint | undefined;
  readonly session: string | undefined;
  readonly gapTimeoutMs: number | undefined;
  readonly receiveBufferBytes: number;
  readonly switchSlots: Float64Array;
  readonly lineSlots: readonly Float64Array[];
  readonly sinceArrival: Float64Array;
  readonly directory: Uint32Array;
}

/** The slots of `ThreadSetup.flags`: how many commands have been posted, and whether to stop at once. */
export const COMMANDS_POSTED = 0;
export const ABORTED = 1;

export function createFlags(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(2 * Int32Array.BYTES_PER_ELEMENT));
}

/** What every reader of the log starts with. */
export interface ThreadSetup {
  /** The workers come first, and then the followers. Worker 0 receives the feed, and writes the log. */
  readonly index: number;
  readonly flags: Int32Array;
  readonly wakers: readonly WakerHandle[];
  readonly ring: SharedRing;
  /** Those of `saved`, or else those of the first decision. */
  readonly rules: RulesPlan;
  /** With it, the first decision is a `restart`. */
  readonly saved: SavedState | undefined;
  readonly books: boolean;
}

/** What the first worker needs to keep a journal's fence. */
export interface FenceSetup extends FenceStart {
  readonly path: string;
  /** Whether the ports must have new sessions from the start. */
  readonly mustRenew: boolean;
}

export interface WorkerSetup extends ThreadSetup {
  readonly workers: number;
  readonly network: NetworkOptions;
  readonly format: Format;
  readonly feed: FeedSetup;
  readonly fence: FenceSetup | undefined;
  readonly cluster: ClusterSetup | undefined;
  /** To the books' thread, in the first worker of a switch whose feed has a snapshot server. */
  readonly gateChannel: MessagePort | undefined;
  /** Undefined if nobody serves re-requests. */
  readonly rewindBytes: number | undefined;
  readonly histogram: Float64Array;
}

/** Every thread says `done` when it has acted on these. */
export function isAnswered({ kind }: Decision): boolean {
  return kind === 'rules' || kind === 'pause' || kind === 'restart';
}

export type Command =
  /** Undefined takes back the rules that were staged. */
  | { readonly kind: 'stage'; readonly rules: RulesPlan | undefined }
  /** For the first worker alone, which writes it into the log. */
  | { readonly kind: 'decide'; readonly decision: Decision }
  /** For the first worker of a cluster's member, which answers with `gate`. */
  | { readonly kind: 'order'; readonly order: Order };

export interface Listening {
  readonly lines: readonly {
    readonly port: number;
    readonly receiveBufferBytes: number;
    readonly xdpMode?: XdpMode;
  }[];
  /** Where the replies to the switch's own re-requests arrive. */
  readonly replyPort: number | undefined;
}

export interface PortSession {
  readonly port: number;
  readonly name: string;
  /** How many of the port's `messages` and `feedLosses` precede the session's number 1. */
  readonly numbersBefore: number;
  readonly mtu: number;
  readonly rewind: RewindMemory | undefined;
}

export type Report =
  /** `done` answers `stage`, and the decisions that `isAnswered` names. `ended` is a thread's last word. */
  | { readonly kind: 'done'; readonly error?: PostedError }
  | { readonly kind: 'ended'; readonly error?: PostedError }
  | { readonly kind: 'listening'; readonly listening: Listening }
  | { readonly kind: 'serving-snapshots'; readonly url: string }
  | { readonly kind: 'session'; readonly session: PortSession }
  | { readonly kind: 'gate'; readonly state: GateState; readonly isAnswer: boolean }
  | { readonly kind: 'closed'; readonly port: number }
  | { readonly kind: 'event'; readonly event: Occurrence };
