import { ORIGIN_BYTES, type Origin } from './blocks.js';
import { copyBytes } from './copy-bytes.js';

/**
 * The log is a run of records, little-endian, each starting at a multiple of 8 bytes:
 *
 *     offset  type    field
 *          0  u32     kind: a `RecordKind`
 *          4  u32     length of the rest, from offset 8, without the padding
 *          8  Origin  32 bytes, drawn in blocks.ts
 *         40  body    whole blocks for `Messages`, and a `Decision` as JSON for `Decision`
 *
 * The engine's kernel and the journal's files use this layout too.
 */
export enum RecordKind {
  Messages = 1,
  Decision = 2,
}

export const RECORD_LENGTH = 4;
export const RECORD_ORIGIN = 8;
export const RECORD_BODY = RECORD_ORIGIN + ORIGIN_BYTES;

/**
 * Book ports wait from `begin`, which comes just before a loss. `check` asks for the plan of a repair, as of that place.
 * The repair comes in parts, for the book ports alone, each between `repair` and `wait`, and the last between `repair`
 * and `end`. After `failed` the loss counts.
 */
export type MendStep = 'begin' | 'check' | 'repair' | 'wait' | 'end' | 'failed';

/** Where a cluster's log stands after a decision. */
export interface History {
  /** Members on one branch take the same decisions. */
  readonly branch: string;
  /** A hash of all decisions so far, and how many of them the members agreed on. */
  readonly chain: string;
  readonly count: number;
  /** The decision's place, as the cluster counts places. */
  readonly place: number;
  /** The feed's session, unless it is between two. */
  readonly session: string | undefined;
}

export type Decision = BareDecision & { readonly history?: History };

/**
 * What the feed's messages do not say. Every reader of the log acts on it between the same two messages. The names
 * of the sessions that ports begin at a decision follow from its `seed`.
 */
type BareDecision =
  /** `first` is the feed's number of the next message. `session` is foreign text. `isLate`: the log lacks those before. */
  | {
      readonly kind: 'session-start';
      readonly session: string;
      readonly first: number;
      readonly isLate?: boolean;
      readonly seed: string;
    }
  /** `isCutShort`: another session took its place before its end was seen, so its last messages may be missing. */
  | { readonly kind: 'session-end'; readonly isCutShort: boolean; readonly seed: string }
  /** These messages of the feed were given up. */
  | { readonly kind: 'loss'; readonly first: number; readonly count: number; readonly seed: string }
  /** Messages are missing though no gap in the feed shows it, as when its numbers begin to name other messages. */
  | { readonly kind: 'hidden-loss'; readonly seed: string }
  /** The rule set with this number, which every reader has been given beforehand, goes live. */
  | { readonly kind: 'rules'; readonly version: number; readonly seed: string }
  | { readonly kind: 'pause'; readonly port: string; readonly paused: boolean }
  /** `id` is what an answer to `begin` or `check` is known by, and `session` is the feed's. */
  | { readonly kind: 'mend'; readonly step: MendStep; readonly id?: number; readonly session?: string }
  /** A switch has started from a saved state. With a `seed`, ports whose sessions had ended begin new ones. */
  | { readonly kind: 'restart'; readonly books: boolean; readonly seed: string | undefined }
  /**
   * The ports may have sent what the log does not hold. Each shows a loss, ends its session `skip` numbers on, and
   * begins another. With `ports`, only those do, and nothing is lost.
   */
  | {
      readonly kind: 'renew';
      readonly skip: number;
      readonly seed: string;
      readonly ports?: readonly string[] | 'all';
    }
  /** With `keepSessions` the ports' sessions stay open, for a restart to take up. */
  | { readonly kind: 'stop'; readonly keepSessions: boolean };

/** The room that a record takes, with its header and padding. */
export function recordBytes(bodyBytes: number): number {
  return (RECORD_BODY + bodyBytes + 7) & ~7;
}

export function kindAt(view: DataView, at: number): RecordKind {
  return view.getInt32(at, true);
}

/** The offset after the body of the record at `at`. */
export function bodyEnd(view: DataView, at: number): number {
  return at + RECORD_ORIGIN + view.getInt32(at + RECORD_LENGTH, true);
}

export function nextRecord(view: DataView, at: number): number {
  return (bodyEnd(view, at) + 7) & ~7;
}

export function writeHeader(
  to: DataView,
  at: number,
  kind: RecordKind,
  bodyBytes: number,
  origin: Origin,
): void {
  to.setInt32(at, kind, true);
  to.setInt32(at + RECORD_LENGTH, ORIGIN_BYTES + bodyBytes, true);
  origin.writeAt(to, at + RECORD_ORIGIN);
}

/** Writes the whole blocks in [start, end) as one record, and returns where the next goes. */
export function writeMessages(
  from: DataView,
  start: number,
  end: number,
  origin: Origin,
  to: DataView,
  at: number,
): number {
  writeHeader(to, at, RecordKind.Messages, end - start, origin);
  return (copyBytes(from, start, end, to, at + RECORD_BODY) + 7) & ~7;
}

/** A whole record. */
export function encodeDecision(decision: Decision): Uint8Array {
  const body = Buffer.from(JSON.stringify(decision));
  const record = Buffer.alloc(recordBytes(body.length));
  record.writeInt32LE(RecordKind.Decision);
  record.writeInt32LE(ORIGIN_BYTES + body.length, RECORD_LENGTH);
  record.set(body, RECORD_BODY);
  return record;
}

export function decisionAt(view: DataView, at: number): Decision {
  const start = at + RECORD_BODY;
  const body = Buffer.from(view.buffer, view.byteOffset + start, bodyEnd(view, at) - start);
  return JSON.parse(body.toString()) as Decision;
}
