import { atLeast } from './arrays.js';

const LIMB_BITS = 24;
/** The product of two limbs, with carries, is exact in a double. */
const BASE = 2 ** LIMB_BITS;

/** The limbs of a constant, for `WideInteger.setLimbs`. */
export function limbsOf(value: bigint): number[] {
  const limbs: number[] = [];
  for (let rest = value; rest !== 0n; rest /= BigInt(BASE)) limbs.push(Number(rest % BigInt(BASE)));
  return limbs;
}

/**
 * A signed integer of any size that, unlike a BigInt, is changed in place. Limbs run from the least, and each has a
 * sign of its own. Doubles come and go through arrays, since V8 would allocate for one that is an argument.
 */
export class WideInteger {
  private limbs: Int32Array = new Int32Array(12);
  private length = 0;

  clear(): this {
    this.length = 0;
    return this;
  }

  setLimbs(limbs: Int32Array, start: number, end: number): this {
    this.clear().extend(end - start);
    for (let at = start; at < end; at++) this.limbs[at - start] = limbs[at];
    return this;
  }

  /** An unsigned 64-bit value. */
  setHalves(high: number, low: number): this {
    this.clear().extend(3);
    this.limbs[0] = low & 0xffffff;
    this.limbs[1] = (low >>> 24) | ((high & 0xffff) << 8);
    this.limbs[2] = high >>> 16;
    return this.carry();
  }

  /** Neither factor may be this object. */
  setProduct(a: WideInteger, b: WideInteger): this {
    this.clear().extend(a.length + b.length);
    const { limbs } = this;
    for (let i = 0; i < a.length; i++) {
      let carry = 0;
      for (let j = 0; j < b.length; j++) {
        const sum = limbs[i + j] + a.limbs[i] * b.limbs[j] + carry;
        carry = Math.trunc(sum / BASE);
        limbs[i + j] = sum - carry * BASE;
      }
      limbs[i + b.length] = carry;
    }
    return this.carry();
  }

  add(other: WideInteger, sign: number): this {
    this.extend(other.length);
    for (let i = 0; i < other.length; i++) this.limbs[i] += sign * other.limbs[i];
    return this.carry();
  }

  /** Adds `words[at]`, which must be a safe integer. */
  addWord(words: Float64Array, at: number): this {
    this.extend(3);
    let rest = words[at];
    for (let i = 0; i < 3; i++) {
      const above = Math.trunc(rest / BASE);
      this.limbs[i] += rest - above * BASE;
      rest = above;
    }
    return this.carry();
  }

  /** Exact below 2^53, and within a few roundings above. */
  approximateInto(words: Float64Array, at: number): void {
    let value = 0;
    for (let i = this.length - 1; i >= 0; i--) value = value * BASE + this.limbs[i];
    words[at] = value;
  }

  /** -1, 0 or 1. The top limb outweighs all the others. */
  sign(): number {
    if (this.length === 0) return 0;
    return this.limbs[this.length - 1] < 0 ? -1 : 1;
  }

  toBigInt(): bigint {
    return this.limbs
      .subarray(0, this.length)
      .reduceRight((value, limb) => (value << BigInt(LIMB_BITS)) + BigInt(limb), 0n);
  }

  private extend(length: number): void {
    this.limbs = atLeast(this.limbs, length);
    while (this.length < length) this.limbs[this.length++] = 0;
  }

  private carry(): this {
    this.extend(this.length + 1);
    const { limbs } = this;
    for (let i = 0; i < this.length - 1; i++) {
      const above = (limbs[i] / BASE) | 0;
      limbs[i] -= above << LIMB_BITS;
      limbs[i + 1] += above;
    }
    while (this.length > 0 && limbs[this.length - 1] === 0) this.length--;
    return this;
  }
}
