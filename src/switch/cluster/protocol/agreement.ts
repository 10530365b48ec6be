// docs/cluster.md, under "How it works", explains the protocol and its words: place, seat, roster, branch and horizon.
import { createHash } from 'node:crypto';
import { PLACES_PER_SESSION } from '../limits.js';

/**
 * A place in the feed: the sessions that have ended since the cluster was founded, times `PLACES_PER_SESSION`, plus
 * the number of the next message. That number is 0 between sessions.
 */
export type Place = number;

export function dayOf(place: Place): number {
  return Math.floor(place / PLACES_PER_SESSION);
}

export function sequenceOf(place: Place): number {
  return place % PLACES_PER_SESSION;
}

/** These messages are given up. With `isLate` they preceded the first that any member saw, and count as no loss. */
export interface LossEntry {
  readonly kind: 'loss';
  readonly at: Place;
  readonly count: number;
  readonly isLate: boolean;
  /** Whether every port begins a new session, since a member that could not be asked may have sent something else. */
  readonly renews: boolean;
}

export interface RulesEntry {
  readonly kind: 'rules';
  readonly at: Place;
  /** The id of the rule set. */
  readonly rules: string;
  /** The ports that get other messages than before. With `renews` they begin new sessions. */
  readonly changed: readonly string[] | 'all';
  readonly renews: boolean;
}

/** A decision that every member takes at the same place. */
export type Entry = LossEntry | RulesEntry;

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** A member's line in the roster. Each start, and each return after a silence, has a new id. */
export interface Seat extends Address {
  readonly id: string;
  /** Set once it has died or left: it sent nothing from this place on. */
  readonly horizon?: Place;
  /** Set if a decision was made without it, on this day. It can then go on only with the state of another. */
  readonly missedOn?: number;
  /** It starts from a state of its own, so those that start with it must wait for it. */
  readonly isFounder?: boolean;
  /** It is about to stop, and leaves the ports' sessions to those that stay. */
  readonly isLeaving?: boolean;
}

/** What the members of a cluster agree on. It is one value in JetStream, changed by compare-and-set. */
export interface Agreement {
  readonly format: typeof AGREEMENT_FORMAT;
  /** Grows with each write. */
  readonly version: number;
  /** The key of the members' TLS connections, in hex. */
  readonly secret: string;
  /** The flags that every member must share, as text. */
  readonly settings: string;
  /** Names the history that the members are on. It is empty once the last member has ended the ports' sessions. */
  readonly branch: string;
  /** Everybody who may have sent under the session names of this branch. */
  readonly roster: readonly Seat[];
  /** The latest decisions in the order of their places, and how many came before them. */
  readonly entries: readonly Entry[];
  readonly base: number;
  /** The id of the latest rule set, and of the latest that is stored. A founder's own rules are not. */
  readonly rules: string;
  readonly storedRules?: string;
  readonly paused: readonly string[];
}

export const AGREEMENT_FORMAT = 1;

/** Where the agreement is kept. Both calls reject while it is away. */
export interface Store {
  read(): Promise<{ readonly agreement: Agreement | undefined; readonly revision: number }>;
  /** Returns false if another wrote since that revision. If it rejects, the write may still have been made. */
  write(agreement: Agreement, revision: number): Promise<boolean>;
}

export function hashOf(...parts: readonly unknown[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('base64url').slice(0, 22);
}
