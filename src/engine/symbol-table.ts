import { UserError } from '../common/errors.js';
import { atLeast } from './arrays.js';
import { hashHalves } from './halves.js';
import { MAX_SYMBOLS } from './limits.js';

/** Numbers the symbols of a session from 1, in the order in which they come. */
export class SymbolTable {
  /** Symbol `id` has its high half at `2 * id`, and its low half next. */
  halves: Int32Array = new Int32Array(2);
  private count = 0;
  private slots = new Int32Array(4);

  /** 0 if it has not come. */
  find(high: number, low: number): number {
    return this.slots[this.findSlot(high, low)];
  }

  intern(high: number, low: number): number {
    const slot = this.findSlot(high, low);
    return this.slots[slot] || this.insert(slot, high, low);
  }

  private insert(slot: number, high: number, low: number): number {
    if (this.count === MAX_SYMBOLS)
      throw new UserError(`the feed has more distinct symbols than the limit of ${MAX_SYMBOLS}`);
    const id = ++this.count;
    this.halves = atLeast(this.halves, 2 * id + 2);
    this.halves[2 * id] = high;
    this.halves[2 * id + 1] = low;
    this.slots[slot] = id;
    if (id * 4 > this.slots.length) {
      this.slots = new Int32Array(this.slots.length * 2);
      for (let old = 1; old <= id; old++)
        this.slots[this.findSlot(this.halves[2 * old], this.halves[2 * old + 1])] = old;
    }
    return id;
  }

  private findSlot(high: number, low: number): number {
    const { slots, halves } = this;
    const mask = slots.length - 1;
    for (let slot = hashHalves(high, low) & mask; ; slot = (slot + 1) & mask) {
      const id = slots[slot];
      if (id === 0 || (halves[2 * id] === high && halves[2 * id + 1] === low)) return slot;
    }
  }
}
