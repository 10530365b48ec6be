import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import { copyBytes } from '../../common/copy-bytes.js';

const LARGEST_BLOCK = BLOCK_PREFIX_BYTES + 0xffff;
/** The place of one message in so many is noted. The others are found by walking from there. */
const MESSAGES_PER_MARK = 16;
/** Messages that are shorter than this on average run out of marks before they fill the ring. */
const SHORT_BLOCK_BYTES = 8;
/** Old messages are given up a part of the ring at a time, so that few appends need an atomic store. */
const PARTS = 64;
const OLDEST = 0;
const PUBLISHED = 1;
const RELEASED = 2;
const HEADER_BYTES = 32;

/** Plain data, to post to the thread that answers requests. */
export interface RewindMemory {
  readonly buffer: SharedArrayBuffer;
  readonly capacity: number;
}

/**
 * The latest messages of one session, numbered from 1. One thread appends, and any may read without a lock.
 * Its memory becomes resident only as it fills.
 */
export class RewindRing {
  readonly memory: RewindMemory;
  readonly view: DataView;
  private readonly capacity: number;
  /** `OLDEST` and `PUBLISHED`. Atomics stop at 32 bits without BigInt, so the low bits are kept twice. `RELEASED` follows. */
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
  constructor(from: number | RewindMemory) {
    const capacity = typeof from === 'number' ? from : from.capacity;
    const markCount = Math.ceil(capacity / SHORT_BLOCK_BYTES / MESSAGES_PER_MARK) + 1;
    const blocksStart = HEADER_BYTES + markCount * Float64Array.BYTES_PER_ELEMENT;
    // A block that starts inside the capacity may run past it, so that none is ever split.
    const buffer =
      typeof from === 'number' ? new SharedArrayBuffer(blocksStart + capacity + LARGEST_BLOCK) : from.buffer;
    this.memory = { buffer, capacity };
    this.capacity = this.clearedTo = capacity;
    this.bounds = new Float64Array(buffer, 0, 2);
    this.lowBounds = new Int32Array(buffer, this.bounds.byteLength, 3);
    this.marks = new Float64Array(buffer, HEADER_BYTES, markCount);
    this.view = new DataView(buffer, blocksStart);
  }

  /** The number after the last that may be served. */
  get published(): number {
    return this.load(PUBLISHED);
  }

  /** Keeps the one block, prefix included, in [start, end). Every numbered message must pass here, dropped or not. */
  append(view: DataView, start: number, end: number): void {
    if (this.untilMark-- === 0) this.mark();
    if (this.lapStart + this.offset + end - start > this.clearedTo) this.clearAhead(end - start);
    this.offset = copyBytes(view, start, end, this.view, this.offset);
    if (this.offset >= this.capacity) {
      this.offset = 0;
      this.lapStart += this.capacity;
    }
  }

  /** Lets readers have what the stream has sent or skipped. A packer that is given the ring calls this itself. */
  publish(stream: { readonly published: number }): void {
    this.bounds[PUBLISHED] = stream.published;
    Atomics.store(this.lowBounds, PUBLISHED, stream.published | 0);
  }

  /** Ask again after reading a message: if it is no longer held, the writer may have been writing over it. */
  holds(sequence: number): boolean {
    return sequence >= 1 && sequence >= this.load(OLDEST) && sequence < this.published;
  }

  /** The offset in `view` of the block of a message that the ring holds. */
  find(sequence: number): number {
    const place = this.marks[Math.floor((sequence - 1) / MESSAGES_PER_MARK) % this.marks.length];
    let at = (place % this.capacity) | 0;
    for (let left = (sequence - 1) % MESSAGES_PER_MARK; left > 0; left--) at = this.wrap(this.endOf(at));
    return at;
  }

  endOf(at: number): number {
    return at + BLOCK_PREFIX_BYTES + this.view.getUint16(at);
  }

  /** Where the block starts that follows one that ends at `end`. */
  wrap(end: number): number {
    return end >= this.capacity ? 0 : end;
  }

  /** The reader's word that it will read no more. */
  release(): void {
    Atomics.store(this.lowBounds, RELEASED, 1);
  }

  get isReleased(): boolean {
    return Atomics.load(this.lowBounds, RELEASED) === 1;
  }

  /** An empty ring in the memory of this released one. V8 is slow to free shared memory, which it does not count. */
  reuse(): RewindRing {
    this.bounds.fill(0);
    this.lowBounds.fill(0);
    return new RewindRing(this.memory);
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
    this.bounds[OLDEST] = this.oldestMark * MESSAGES_PER_MARK + 1;
    Atomics.store(this.lowBounds, OLDEST, this.bounds[OLDEST] | 0);
  }

  private load(bound: number): number {
    const low = Atomics.load(this.lowBounds, bound);
    const near = this.bounds[bound];
    return near + ((low - (near | 0)) | 0);
  }
}
