import { WideInteger } from './wide-integer.js';

/** Below this, a sum's first word takes an amount by plain addition, and no rounding can have happened. */
export const SMALL_SUM = 2 ** 52;

/**
 * Integer sums that never round. Each is two neighbouring words of a `Float64Array`. The first is a small exact part,
 * which takes nearly all additions. The second is 0, or approximates a large part that is kept here in full. So the two
 * words add up to the sum exactly while it is below 2^52, and to within a few roundings above.
 */
export class ExactSums {
  private readonly largeParts = new Map<number, WideInteger>();

  /** The slow way to add, for when the first word would reach `SMALL_SUM`. */
  add(words: Float64Array, at: number, amount: WideInteger, sign: number): void {
    let large = this.largeParts.get(at);
    if (large === undefined) this.largeParts.set(at, (large = new WideInteger()));
    if (words[at + 1] === 0) large.clear();
    large.addWord(words, at).add(amount, sign);
    large.approximateInto(words, at + 1);
    words[at] = 0;
    if (Math.abs(words[at + 1]) < SMALL_SUM) {
      words[at] = words[at + 1];
      words[at + 1] = 0;
    }
  }

  read(words: Float64Array, at: number, into: WideInteger): WideInteger {
    into.clear().addWord(words, at);
    const large = words[at + 1] === 0 ? undefined : this.largeParts.get(at);
    return large === undefined ? into : into.add(large, 1);
  }
}
