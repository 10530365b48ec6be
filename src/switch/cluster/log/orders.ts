// What a member's main thread and the gate in its first worker say to each other. All of it is plain data.
import type { History } from '../../../common/log-record.js';
import type { Entry, Place } from '../protocol/agreement.js';

/** Messages from another member's memory, from `place` on. With `isEnd`, the session ended after them. */
export interface Mend {
  readonly place: Place;
  readonly session: string;
  readonly blocks: Uint8Array;
  readonly isEnd: boolean;
}

export type Order =
  /** The agreement's decisions. Unless `isHeld`, it also releases the promises. */
  | {
      readonly kind: 'follow';
      readonly branch: string;
      readonly base: number;
      readonly entries: readonly Entry[];
      readonly isHeld: boolean;
    }
  /** Go at most `lead` messages further until released. */
  | { readonly kind: 'promise'; readonly lead: number }
  | { readonly kind: 'mend'; readonly mend: Mend }
  /** Go on alone. Without a `salt`, members that do so at the same gap get the same new sessions. */
  | { readonly kind: 'fork'; readonly salt?: string };

export interface GateState {
  readonly history: History;
  /** The gap that the gate stands at, if any. */
  readonly gap: { readonly at: Place; readonly count: number; readonly isLate: boolean } | undefined;
  /** Whether input waits for a gap, a promise or a change of rules. */
  readonly isBlocked: boolean;
  /** Whether it has passed the place of a decision without taking it. */
  readonly hasMissed: boolean;
  /** The place that it has promised not to pass. */
  readonly heldAt: Place;
}

/** What changes too often to be posted. Its lines had brought `packets` when they last ran dry, at the place `heard`. */
export const PROGRESS = { place: 0, heard: 1, packets: 2 };

/** What the workers of a member start with. */
export interface ClusterSetup {
  readonly history: History;
  readonly place: Place;
  /** Whether it goes on with sessions that the cluster vouches for, or else must begin new ones. */
  readonly keepsSessions: boolean;
  readonly progress: Float64Array;
  readonly slots: Float64Array;
  /** While its one element is not 0, the ports number their messages and send nothing. */
  readonly muted: Int32Array;
}
