import { BLOCK_PREFIX_BYTES } from '../../../common/blocks.js';
import { HEADER_BYTES, messageCount, readSequence } from '../../../protocols/mold/packet.js';

const SLOTS = 1 << 15;
const SAMPLE_STEP = 16;
/** Channels of one exchange may share their system events and their directory, but not this many messages. */
const PROVING_MATCHES = 50_000;
/** A line that overlaps the feed nowhere is still taken for part of it if their numbers come this close. */
const NEAR_MESSAGES = 1000;

/** Hashes of one flow's first and latest messages, by sequence number. */
export class Fingerprints {
  /** The numbers seen lie in [low, high). */
  low = Infinity;
  high = 0;
  /** Pairs of a number and a hash. The first half is never overwritten, for a line that comes wholly after another. */
  private readonly slots = new Int32Array(4 * SLOTS);

  /** Whether a packet's messages fill some of the first half. */
  wantsAll(sequence: number): boolean {
    return sequence < this.low + SLOTS;
  }

  noteRange(sequence: number, count: number): void {
    this.low = Math.min(this.low, sequence);
    this.high = Math.max(this.high, sequence + count);
  }

  note(sequence: number, hash: number): void {
    const first = 2 * (sequence & (SLOTS - 1));
    const slot = this.slots[first] === 0 ? first : first + 2 * SLOTS;
    this.slots[slot] = sequence;
    this.slots[slot + 1] = hash;
  }

  /** Whether the message with this number was the same, or undefined if it is not remembered. */
  matches(sequence: number, hash: number): boolean | undefined {
    const first = 2 * (sequence & (SLOTS - 1));
    const slot = this.slots[first] === sequence ? first : first + 2 * SLOTS;
    return this.slots[slot] === sequence ? this.slots[slot + 1] === hash : undefined;
  }
}

/** The evidence on whether a flow is another line of the feed, or another channel that has the same session name. */
export class LineCheck {
  readonly own = new Fingerprints();
  differs = false;
  private matches = 0;

  constructor(readonly feed: Fingerprints) {}

  get isProven(): boolean {
    return this.matches >= PROVING_MATCHES;
  }

  /** Nothing speaks against it, and something for it. */
  get isLikely(): boolean {
    const { own, feed } = this;
    const isNear = own.low <= feed.high + NEAR_MESSAGES && feed.low <= own.high + NEAR_MESSAGES;
    return !this.differs && (this.matches > 0 || isNear || own.high === 0 || feed.high === 0);
  }

  compare(other: Fingerprints, sequence: number, hash: number): void {
    const matches = other.matches(sequence, hash);
    if (matches === true) this.matches++;
    else if (matches === false) this.differs = true;
  }
}

function hashBlock(view: DataView, start: number, end: number): number {
  let [hash, at] = [0, start];
  for (; at + 4 <= end; at += 4) hash = Math.imul(hash ^ (hash >>> 15) ^ view.getInt32(at, true), 0x9e3779b1);
  for (; at < end; at++) hash = Math.imul(hash ^ view.getUint8(at), 0x9e3779b1);
  return hash;
}

/** Notes a packet in `prints`, and compares it for each check that has those on one of its sides. */
export function fingerprint(
  prints: Fingerprints,
  checks: readonly LineCheck[],
  view: DataView,
  start: number,
): void {
  const sequence = readSequence(view, start);
  if (sequence === 0) return;
  const all = messageCount(view, start);
  prints.noteRange(sequence, all);
  // A line that turns up later covers every number, so while there is none, a sample will do.
  const count = checks.length > 0 || prints.wantsAll(sequence) ? all : Number(sequence % SAMPLE_STEP < all);
  for (let i = 0, at = start + HEADER_BYTES; i < count; i++) {
    const end = at + BLOCK_PREFIX_BYTES + view.getUint16(at);
    const number = (sequence + i) | 0;
    const hash = hashBlock(view, at, end);
    prints.note(number, hash);
    for (const check of checks) {
      if (check.own === prints) check.compare(check.feed, number, hash);
      else if (check.feed === prints) check.compare(check.own, number, hash);
    }
    at = end;
  }
}
