/// <reference lib="es2024.sharedmemory" />
import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import type { Clock } from '../../common/clock.js';
import { copyBytes } from '../../common/copy-bytes.js';
import { MAX_REWIND_LINGER_NS, REWIND_LINGER_NS } from './limits.js';

const MAX_BLOCK_BYTES = BLOCK_PREFIX_BYTES + 0xffff;
/** A number that has no message is kept as this prefix alone. No packet could carry a message of that length. */
const HOLE = 0xffff;
const HOLE_BLOCK = new DataView(Uint8Array.of(0xff, 0xff).buffer);
/** The place of one message in so many is noted. The others are found by walking from there. */
const MESSAGES_PER_MARK = 16;
/** Messages that are shorter than this on average run out of marks before they fill the ring. */
const SHORT_BLOCK_BYTES = 8;
/** Old messages are given up a part of the ring at a time, so that few appends need an atomic store. */
const PARTS = 64;
/**
 * The memory starts with a header, which the marks and then the blocks follow:
 *
 *     offset  type  field
 *          0  f64   the oldest number that is held
 *          8  f64   the number after the last that was published
 *         16  f64   when the session ended
 *         24  f64   when a re-request was last answered
 *         32  i32   the low bits of the first two, since Atomics stop at 32 bits without BigInt
 *         40  i32   0 while the session lasts, and then `COMPLETE` or `ABANDONED`
 *         44  i32   1 once the last reader has released the ring
 *         48  i32   how many readers it has beside the first
 *         52  i32   1 while a reader waits for a change
 */
const [OLDEST, PUBLISHED, ENDED, ANSWERED] = [0, 1, 2, 3];
const [RELEASED, SHARERS, AWAITED] = [3, 4, 5];
const [COMPLETE, ABANDONED] = [1, 2];
const HEADER_BYTES = 56;

/** Plain data, to post to the thread that answers requests. */
export interface RewindMemory {
  readonly buffer: SharedArrayBuffer;
  readonly capacity: number;
  /** The number of the first message that was appended. */
  readonly first: number;
}

/**
 * The latest messages of one session. One thread appends, and any may read without a lock.
 * Its memory becomes resident only as it fills.
 */
export class RewindRing {
  readonly memory: RewindMemory;
  readonly view: DataView;
  private readonly capacity: number;
  private readonly first: number;
  private readonly bounds: Float64Array;
  private readonly lowBounds: Int32Array;
  /** Where each marked message lies, in bytes since the start, counting every lap as `capacity`. */
  private readonly marks: Float64Array;
  // The rest is the writer's own.
  private markCount = 0;
  private oldestMark = 0;
  private untilMark = 0;
  private lapStart = 0;
  private offset = 0;
  /** Up to this place, nothing that readers may still ask for is in the way. */
  private clearedTo: number;

  /** A new ring of so many bytes, or a reader's side of another thread's ring. */
  constructor(from: number | RewindMemory, first = typeof from === 'number' ? 1 : from.first) {
    const capacity = typeof from === 'number' ? from : from.capacity;
    const markCount = Math.ceil(capacity / SHORT_BLOCK_BYTES / MESSAGES_PER_MARK) + 1;
    const blocksStart = HEADER_BYTES + markCount * Float64Array.BYTES_PER_ELEMENT;
    // A block that starts inside the capacity may run past it, so that none is ever split.
    const buffer =
      typeof from === 'number'
        ? new SharedArrayBuffer(blocksStart + capacity + MAX_BLOCK_BYTES)
        : from.buffer;
    this.memory = { buffer, capacity, first };
    this.first = first;
    this.capacity = this.clearedTo = capacity;
    this.bounds = new Float64Array(buffer, 0, 4);
    this.lowBounds = new Int32Array(buffer, this.bounds.byteLength, 6);
    this.marks = new Float64Array(buffer, HEADER_BYTES, markCount);
    this.view = new DataView(buffer, blocksStart);
  }

  /** The number after the last that may be served. */
  get published(): number {
    return Math.max(this.first, this.load(PUBLISHED));
  }

  /** The lowest number that it has not given up. */
  get oldest(): number {
    return Math.max(this.first, this.load(OLDEST));
  }

  /** Whether the writer has ended the session. Once it is true, `published` is final. */
  get isEnded(): boolean {
    return Atomics.load(this.lowBounds, ENDED) === COMPLETE;
  }

  /** Keeps the one block, prefix included, in [start, end). Every numbered message must pass here, dropped or not. */
  append(view: DataView, start: number, end: number): void {
    if (end - start === MAX_BLOCK_BYTES) return this.appendHole();
    if (this.untilMark-- === 0) this.mark();
    if (this.lapStart + this.offset + end - start > this.clearedTo) this.clearAhead(end - start);
    this.offset = copyBytes(view, start, end, this.view, this.offset);
    if (this.offset >= this.capacity) {
      this.offset = 0;
      this.lapStart += this.capacity;
    }
  }

  /** Uses up a number that no request can fill. */
  appendHole(): void {
    this.append(HOLE_BLOCK, 0, BLOCK_PREFIX_BYTES);
  }

  /** A packer that is given the ring calls this itself. */
  end(clock: Clock): void {
    this.close(clock, COMPLETE);
  }

  /** A reader's word that the writer has gone, whether or not it ended the session. */
  abandon(clock: Clock): void {
    this.close(clock, ABANDONED);
  }

  /** Resolves once the number `sequence` is published or the session has ended, and sometimes sooner. */
  async changeFrom(sequence: number): Promise<void> {
    Atomics.store(this.lowBounds, AWAITED, 1);
    if (this.published <= sequence && !this.isEnded)
      await Atomics.waitAsync(this.lowBounds, AWAITED, 1).value;
  }

  noteAnswer(clock: Clock): void {
    this.bounds[ANSWERED] = clock.nowNs;
  }

  /** Whether the session has not ended, or subscribers may still be recovering its last messages. */
  isWanted({ nowNs }: Clock): boolean {
    if (Atomics.load(this.lowBounds, ENDED) === 0) return true;
    const endedNs = this.bounds[ENDED];
    const quietNs = nowNs - Math.max(endedNs, this.bounds[ANSWERED]);
    return quietNs < REWIND_LINGER_NS && nowNs - endedNs < MAX_REWIND_LINGER_NS;
  }

  /** Lets readers have what the stream has sent or skipped. A packer that is given the ring calls this itself. */
  publish(stream: { readonly published: number }): void {
    this.bounds[PUBLISHED] = stream.published;
    Atomics.store(this.lowBounds, PUBLISHED, stream.published | 0);
    this.wakeReader();
  }

  /** Ask again after reading a message: if it is no longer held, the writer may have been writing over it. */
  holds(sequence: number): boolean {
    return sequence >= this.oldest && sequence < this.published;
  }

  /** The offset in `view` of the block of a message that the ring holds. */
  find(sequence: number): number {
    const index = sequence - this.first;
    const place = this.marks[Math.floor(index / MESSAGES_PER_MARK) % this.marks.length];
    let at = (place % this.capacity) | 0;
    for (let left = index % MESSAGES_PER_MARK; left > 0; left--) at = this.wrap(this.endOf(at));
    return at;
  }

  isHole(at: number): boolean {
    return this.view.getUint16(at) === HOLE;
  }

  endOf(at: number): number {
    return at + BLOCK_PREFIX_BYTES + (this.isHole(at) ? 0 : this.view.getUint16(at));
  }

  /** Where the block starts that follows one that ends at `end`. */
  wrap(end: number): number {
    return end >= this.capacity ? 0 : end;
  }

  /** Adds a reader, before any has released it. */
  share(): void {
    Atomics.add(this.lowBounds, SHARERS, 1);
  }

  /** A reader's word that it will read no more. */
  release(): void {
    this.wakeReader();
    if (Atomics.sub(this.lowBounds, SHARERS, 1) <= 0) Atomics.store(this.lowBounds, RELEASED, 1);
  }

  get isReleased(): boolean {
    return Atomics.load(this.lowBounds, RELEASED) === 1;
  }

  /** An empty ring in the memory of this released one. V8 is slow to free shared memory, which it does not count. */
  reuse(first: number): RewindRing {
    this.bounds.fill(0);
    this.lowBounds.fill(0);
    return new RewindRing(this.memory, first);
  }

  private close(clock: Clock, how: number): void {
    if (Atomics.load(this.lowBounds, ENDED) !== 0) return;
    this.bounds[ENDED] = clock.nowNs;
    Atomics.store(this.lowBounds, ENDED, how);
    this.wakeReader();
  }

  private wakeReader(): void {
    if (Atomics.load(this.lowBounds, AWAITED) === 0) return;
    Atomics.store(this.lowBounds, AWAITED, 0);
    Atomics.notify(this.lowBounds, AWAITED);
  }

  private mark(): void {
    const { marks } = this;
    if (this.markCount - this.oldestMark === marks.length) {
      this.oldestMark += Math.ceil(marks.length / PARTS);
      this.storeOldest();
    }
    marks[this.markCount++ % marks.length] = this.lapStart + this.offset;
    this.untilMark = MESSAGES_PER_MARK - 1;
  }

  private clearAhead(bytes: number): void {
    const { marks, capacity } = this;
    const reach = Math.min(this.offset + bytes + capacity / PARTS, capacity);
    this.clearedTo = this.lapStart + reach;
    const keepFrom = this.clearedTo - capacity;
    while (this.oldestMark < this.markCount && marks[this.oldestMark % marks.length] < keepFrom)
      this.oldestMark++;
    this.storeOldest();
  }

  private storeOldest(): void {
    this.bounds[OLDEST] = this.oldestMark * MESSAGES_PER_MARK + this.first;
    Atomics.store(this.lowBounds, OLDEST, this.bounds[OLDEST] | 0);
  }

  private load(bound: number): number {
    const low = Atomics.load(this.lowBounds, bound);
    const near = this.bounds[bound];
    return near + ((low - (near | 0)) | 0);
  }
}
