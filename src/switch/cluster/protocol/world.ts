// All that a member's protocol knows of the outside. The simulation puts fakes in these places.
import { UserError } from '../../../common/errors.js';
import type { Occurrence } from '../../telemetry/events.js';
import type { GateState, Mend, Order } from '../log/orders.js';
import type { Agreement, Place, Seat, Store } from './agreement.js';

/** A change that the cluster cannot make now, through no fault of its own. */
export class ClusterUnavailable extends UserError {}
/** The rules changed on another member while this change was being made. */
export class RulesOvertaken extends UserError {}
/** No process of that member is left. */
export class PeerGone extends Error {}
/** The member did not answer, and may be running still. */
export class PeerSilent extends Error {}

/** `level`: it sends. `joining` and `silent`: it does not. */
export type Standing = 'joining' | 'level' | 'silent';

export interface Status {
  readonly standing: Standing;
  readonly place: Place;
  /** The rest is undefined until it has a state. */
  readonly branch?: string;
  readonly chain?: string;
  readonly count?: number;
  /** The place of the gap that it stands at. */
  readonly gapAt?: Place;
}

export type Promised = Pick<GateState, 'heldAt' | 'gap'>;

/** What one member may ask of another. */
export interface PeerCalls {
  status(): Promise<Status>;
  learn(agreement: Agreement): Promise<void>;
  /** Loads the rules, without making them live. Returns false if it is busy with another change. */
  prepare(agreement: Agreement, rules: string): Promise<boolean>;
  unprepare(rules: string): Promise<void>;
  /** Stops at a place until the agreement has moved on from this one. Undefined if it has already. */
  promise(agreement: Agreement, round: string, hasLead: boolean): Promise<Promised | undefined>;
  release(round: string): Promise<void>;
  read(place: Place): Promise<Mend | undefined>;
}

/** A rule set that every thread has loaded. */
export interface StagedRules {
  /** Resolves once the gate has made it live. */
  commit(): Promise<void>;
  cancel(): Promise<void>;
}

/** This member's own threads. */
export interface Machine {
  readonly state: GateState;
  /** Laid out as `PROGRESS` says. */
  readonly progress: Float64Array;
  /** The id of the live rules. */
  readonly rules: string;
  readonly paused: readonly string[];
  order(order: Order): Promise<GateState>;
  stage(rules: string): Promise<StagedRules>;
  setPaused(paused: readonly string[]): Promise<void>;
  setMuted(isMuted: boolean): void;
  read(place: Place): Promise<Mend | undefined>;
}

export interface World {
  readonly store: Store;
  /** In milliseconds. */
  now(): number;
  sleep(ms: number): Promise<void>;
  randomId(): string;
  /** Its calls reject with `PeerGone` or `PeerSilent`, or with the member's own refusal. */
  peer(seat: Seat): PeerCalls;
  /** Asks through NATS, which may reach a member that a connection does not. */
  ping(seat: Seat): Promise<Status | undefined>;
  report(event: Occurrence): void;
}

export function nameOf({ host, port }: Seat): string {
  return `${host}:${port}`;
}
