import type { WindowHeap } from './window-heap.js';
import { CELL } from './window-layout.js';

const { ENTRY_WORDS, RING, CAPACITY, OLDEST, LENGTH } = CELL;
const FIRST_CAPACITY = 8;
/** A ring that is sure to fill starts this large. */
const FIRST_FILLING_CAPACITY = 128;
const MIN_SHRINKING_CAPACITY = 64;

/** Each cell's entries, oldest first, in a ring that grows and shrinks with them. Entries are offsets in the heap. */
export class Rings {
  constructor(private readonly heap: WindowHeap) {}

  length(cell: number): number {
    return this.heap.ints[2 * cell + LENGTH];
  }

  oldest(cell: number): number {
    const { ints } = this.heap;
    return ints[2 * cell + RING] + ints[2 * cell + OLDEST] * ints[2 * cell + ENTRY_WORDS];
  }

  newest(cell: number): number {
    const { ints } = this.heap;
    let index = ints[2 * cell + OLDEST] + ints[2 * cell + LENGTH] - 1;
    if (index >= ints[2 * cell + CAPACITY]) index -= ints[2 * cell + CAPACITY];
    return ints[2 * cell + RING] + index * ints[2 * cell + ENTRY_WORDS];
  }

  dropOldest(cell: number): void {
    const { ints } = this.heap;
    const next = ints[2 * cell + OLDEST] + 1;
    ints[2 * cell + OLDEST] = next === ints[2 * cell + CAPACITY] ? 0 : next;
    ints[2 * cell + LENGTH]--;
  }

  dropNewest(cell: number): void {
    this.heap.ints[2 * cell + LENGTH]--;
  }

  /** Adds an entry for the caller to fill. `finalLength` is the length that the ring will settle at, or 0 if none. */
  push(cell: number, finalLength: number): number {
    const length = this.length(cell);
    const capacity = this.heap.ints[2 * cell + CAPACITY];
    if (length === capacity) {
      const grown = Math.max(capacity * 2, finalLength === 0 ? FIRST_CAPACITY : FIRST_FILLING_CAPACITY);
      this.resize(cell, finalLength === 0 ? grown : Math.min(grown, finalLength));
    } else if (finalLength === 0 && capacity >= MIN_SHRINKING_CAPACITY && length < capacity >> 3) {
      this.resize(cell, capacity >> 1);
    }
    this.heap.ints[2 * cell + LENGTH] = length + 1;
    return this.newest(cell);
  }

  free(cell: number): void {
    const { ints } = this.heap;
    this.heap.free(ints[2 * cell + RING], ints[2 * cell + CAPACITY] * ints[2 * cell + ENTRY_WORDS]);
  }

  private resize(cell: number, capacity: number): void {
    const entryWords = this.heap.ints[2 * cell + ENTRY_WORDS];
    const ring = this.heap.allocate(capacity * entryWords);
    const { ints } = this.heap;
    const oldRing = ints[2 * cell + RING];
    const oldest = this.oldest(cell);
    const words = this.length(cell) * entryWords;
    const beforeWrap = Math.min(words, oldRing + ints[2 * cell + CAPACITY] * entryWords - oldest);
    ints.copyWithin(2 * ring, 2 * oldest, 2 * (oldest + beforeWrap));
    ints.copyWithin(2 * (ring + beforeWrap), 2 * oldRing, 2 * (oldRing + words - beforeWrap));
    this.free(cell);
    ints[2 * cell + RING] = ring;
    ints[2 * cell + CAPACITY] = capacity;
    ints[2 * cell + OLDEST] = 0;
  }
}
