import { type Origin, ORIGIN_BYTES } from '../../common/blocks.js';
import { copyBytes } from '../../common/copy-bytes.js';

export const NONE = -1;

const CHUNK_BITS = 17;
const CHUNK_BYTES = 1 << CHUNK_BITS;
// A record is these fields, and then its bytes.
const NEXT = 0;
const LENGTH = 4;
const TAG = 6;
const ORIGIN = 8;
const RECORD_BYTES = ORIGIN + ORIGIN_BYTES;

/** Records in order, linked through the store. */
export class HeldList {
  first = NONE;
  last = NONE;

  clear(): void {
    this.first = this.last = NONE;
  }
}

/** Bounded memory for the packets that must wait. A chunk is used again once all its records are freed. */
export class HeldStore {
  /** Empty until something is held, since most streams never need it. */
  view: DataView = new DataView(new ArrayBuffer(0));
  private readonly recordsInChunk: Int32Array;
  private readonly freeChunks: Int32Array;
  private freeCount: number;
  private chunk = 0;
  private offset = 0;

  constructor(bytes: number) {
    const chunks = Math.max(2, bytes >> CHUNK_BITS);
    this.recordsInChunk = new Int32Array(chunks);
    this.freeChunks = Int32Array.from({ length: chunks }, (_, index) => chunks - 1 - index);
    this.freeCount = chunks - 1;
  }

  hasRoom(bytes: number): boolean {
    return this.freeCount > 0 || this.offset + RECORD_BYTES + bytes <= CHUNK_BYTES;
  }

  /** Copies [start, end), for which there must be room, and returns its record. `tag` is 16 bits of the caller's. */
  hold(from: DataView, start: number, end: number, origin: Origin, tag: number): number {
    if (this.view.byteLength === 0) {
      // V8 would answer a plain buffer of this size with a full garbage collection, just when the feed is in trouble.
      this.view = new DataView(new SharedArrayBuffer(this.recordsInChunk.length * CHUNK_BYTES));
    }
    if (this.offset + RECORD_BYTES + end - start > CHUNK_BYTES) {
      this.chunk = this.freeChunks[--this.freeCount];
      this.offset = 0;
    }
    const { view } = this;
    const record = (this.chunk << CHUNK_BITS) + this.offset;
    this.offset += RECORD_BYTES + end - start;
    this.recordsInChunk[this.chunk]++;
    view.setInt32(record + NEXT, NONE, true);
    view.setUint16(record + LENGTH, end - start, true);
    view.setUint16(record + TAG, tag, true);
    origin.writeAt(view, record + ORIGIN);
    copyBytes(from, start, end, view, record + RECORD_BYTES);
    return record;
  }

  free(record: number): void {
    const chunk = record >> CHUNK_BITS;
    if (--this.recordsInChunk[chunk] > 0) return;
    if (chunk === this.chunk) this.offset = 0;
    else this.freeChunks[this.freeCount++] = chunk;
  }

  start(record: number): number {
    return record + RECORD_BYTES;
  }

  end(record: number): number {
    return record + RECORD_BYTES + this.view.getUint16(record + LENGTH, true);
  }

  tag(record: number): number {
    return this.view.getUint16(record + TAG, true);
  }

  readOrigin(record: number, origin: Origin): void {
    origin.readAt(this.view, record + ORIGIN);
  }

  append(list: HeldList, record: number): void {
    this.link(list, record);
    list.last = record;
  }

  /** Moves all of `tail` to the end of `list`. */
  appendAll(list: HeldList, tail: HeldList): void {
    if (tail.first === NONE) return;
    this.link(list, tail.first);
    list.last = tail.last;
    tail.clear();
  }

  /** Takes the first record off the list, or gives `NONE`. The record stays good until it is freed. */
  shift(list: HeldList): number {
    const record = list.first;
    if (record !== NONE) list.first = this.view.getInt32(record + NEXT, true);
    return record;
  }

  private link(list: HeldList, record: number): void {
    if (list.first === NONE) list.first = record;
    else this.view.setInt32(list.last + NEXT, record, true);
  }
}
