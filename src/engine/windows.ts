import { ExactSums, SMALL_SUM } from './exact-sums.js';
import { isBelow, nearestDouble } from './halves.js';
import type { Message } from './message.js';
import { Rings } from './rings.js';
import { WideInteger } from './wide-integer.js';
import type { WindowHeap } from './window-heap.js';
import { CELL, entryWords, FUNCTION, WINDOW } from './window-layout.js';

const { NUMERATOR, DENOMINATOR, CLOCK, ENTRY_WORDS, LENGTH } = CELL;
const { avg: AVG, vwap: VWAP, count: COUNT, min: MIN } = FUNCTION;
const { count: BY_COUNT, sliding: SLIDING, tumbling: TUMBLING } = WINDOW;
const SMALL = SMALL_SUM;

/** The arithmetic of a window. The caller first sets the fields that say which kind of window a cell holds. */
export class Windows {
  function: number = AVG;
  window: number = BY_COUNT;
  /** In messages or nanoseconds. */
  span = Infinity;
  /** The halves of the value and of the weight that `feed` takes in. */
  readonly incoming = new Int32Array(4);
  readonly rings: Rings;
  private readonly sums = new ExactSums();
  private readonly value = new WideInteger();
  private readonly weight = new WideInteger();
  private readonly product = new WideInteger();

  constructor(
    private readonly heap: WindowHeap,
    private readonly message: Message,
  ) {
    this.rings = new Rings(heap);
  }

  newCell(): number {
    const cell = this.heap.allocateZeroed(CELL.WORDS);
    this.heap.ints[2 * cell + ENTRY_WORDS] = entryWords(this.function, this.window);
    this.clearSums(cell);
    return cell;
  }

  freeCell(cell: number): void {
    this.rings.free(cell);
    this.heap.free(cell, CELL.WORDS);
  }

  feed(cell: number): void {
    if (this.window === BY_COUNT) this.heap.words[cell + CLOCK]++;
    this.expire(cell);
    if (this.function >= MIN) this.feedExtreme(cell);
    else this.feedTotal(cell);
  }

  /** Drops what has left the window. */
  expire(cell: number): void {
    const { rings, span } = this;
    const { words, ints } = this.heap;
    const { nowNs } = this.message;
    if (this.window === TUMBLING) {
      if (nowNs < words[cell + CLOCK]) return;
      words[cell + CLOCK] = nowNs - (nowNs % span) + span;
      ints[2 * cell + LENGTH] = 0;
      this.clearSums(cell);
    } else if (this.window === SLIDING || this.function >= MIN) {
      const horizon = (this.window === SLIDING ? nowNs : words[cell + CLOCK]) - span;
      const stampOffset = ints[2 * cell + ENTRY_WORDS] - 1;
      while (rings.length(cell) > 0 && words[rings.oldest(cell) + stampOffset] <= horizon)
        this.dropOldest(cell);
    }
  }

  readNumerator(cell: number, isExtreme: boolean, into: WideInteger): WideInteger {
    const { words, ints } = this.heap;
    if (!isExtreme) return this.sums.read(words, cell + NUMERATOR, into);
    const entry = this.rings.oldest(cell);
    return into.setHalves(ints[2 * entry], ints[2 * entry + 1]);
  }

  readDenominator(cell: number, isExtreme: boolean, into: WideInteger): WideInteger {
    if (isExtreme) return into.setHalves(0, Math.min(1, this.rings.length(cell)));
    return this.sums.read(this.heap.words, cell + DENOMINATOR, into);
  }

  private clearSums(cell: number): void {
    const { words } = this.heap;
    words[cell + NUMERATOR] = words[cell + NUMERATOR + 1] = words[cell + DENOMINATOR + 1] = 0;
    words[cell + DENOMINATOR] = this.function === AVG || this.function === VWAP ? 0 : 1;
  }

  private dropOldest(cell: number): void {
    if (this.function < MIN) this.accumulate(cell, this.heap.ints, 2 * this.rings.oldest(cell), -1);
    this.rings.dropOldest(cell);
  }

  private feedTotal(cell: number): void {
    const { incoming, heap } = this;
    if (this.window !== TUMBLING) {
      const finalLength = this.window === BY_COUNT ? this.span | 0 : 0;
      if (finalLength !== 0 && this.rings.length(cell) === finalLength) this.dropOldest(cell);
      const entry = this.rings.push(cell, finalLength);
      let valueWords = heap.ints[2 * cell + ENTRY_WORDS];
      if (this.window === SLIDING) heap.words[entry + --valueWords] = this.message.nowNs;
      for (let i = 0; i < 2 * valueWords; i++) heap.ints[2 * entry + i] = incoming[i];
    }
    this.accumulate(cell, incoming, 0, 1);
  }

  /** Adds an entry to the sums, or with a `sign` of -1 takes it out. */
  private accumulate(cell: number, halves: Int32Array, at: number, sign: number): void {
    const { words } = this.heap;
    if (this.function === COUNT) {
      words[cell + NUMERATOR] += sign;
      return;
    }
    let amount = nearestDouble(halves[at], halves[at + 1]);
    if (this.function === AVG) words[cell + DENOMINATOR] += sign;
    if (this.function === VWAP) {
      const weight = nearestDouble(halves[at + 2], halves[at + 3]);
      const weights = words[cell + DENOMINATOR] + sign * weight;
      if (Math.abs(weights) < SMALL) words[cell + DENOMINATOR] = weights;
      else
        this.sums.add(words, cell + DENOMINATOR, this.weight.setHalves(halves[at + 2], halves[at + 3]), sign);
      amount *= weight;
    }
    const sum = words[cell + NUMERATOR] + sign * amount;
    if (Math.abs(sum) < SMALL) words[cell + NUMERATOR] = sum;
    else this.sums.add(words, cell + NUMERATOR, this.exactAmount(halves, at), sign);
  }

  private exactAmount(halves: Int32Array, at: number): WideInteger {
    const value = this.value.setHalves(halves[at], halves[at + 1]);
    if (this.function !== VWAP) return value;
    return this.product.setProduct(value, this.weight.setHalves(halves[at + 2], halves[at + 3]));
  }

  /** The ring keeps only the entries that no later one equals or beats, so its oldest is the extreme. */
  private feedExtreme(cell: number): void {
    const { rings, heap, incoming } = this;
    while (rings.length(cell) > 0 && !this.beatsIncoming(rings.newest(cell))) rings.dropNewest(cell);
    if (this.window !== TUMBLING || rings.length(cell) === 0) {
      const entry = rings.push(cell, this.window === TUMBLING ? 1 : 0);
      heap.ints[2 * entry] = incoming[0];
      heap.ints[2 * entry + 1] = incoming[1];
      heap.words[entry + 1] = this.window === BY_COUNT ? heap.words[cell + CLOCK] : this.message.nowNs;
    }
    const extreme = rings.oldest(cell);
    heap.words[cell + NUMERATOR] = nearestDouble(heap.ints[2 * extreme], heap.ints[2 * extreme + 1]);
  }

  private beatsIncoming(entry: number): boolean {
    const { incoming } = this;
    const high = this.heap.ints[2 * entry];
    const low = this.heap.ints[2 * entry + 1];
    return this.function === MIN
      ? isBelow(high, low, incoming[0], incoming[1])
      : isBelow(incoming[0], incoming[1], high, low);
  }
}
