import type { Message } from './message.js';

export const VERDICT_CAPACITY = 4096;

/** The messages that go to some port, in feed order. */
export class Verdicts {
  count = 0;
  readonly offsets = new Int32Array(VERDICT_CAPACITY);
  readonly sets = new Int32Array(VERDICT_CAPACITY);
  readonly symbols = new Int32Array(VERDICT_CAPACITY);

  /** A message with no ports is written too, but not counted, which spares a branch that cannot be predicted. */
  add(message: Message, set: number): void {
    const { count } = this;
    this.offsets[count] = message.start;
    this.sets[count] = set;
    this.symbols[count] = message.symbol;
    this.count = count + ((0 - set) >>> 31);
  }
}
