// Signed integers of `WIDE_LIMBS` limbs, named by their address. They serve where a double would round.
import { Region, WIDE_LIMBS } from '../layout/memory';

export const WIDE_BYTES: usize = WIDE_LIMBS * 4;
/** Scratch integers. The host reads the first two. */
export const LEFT: usize = Region.Wide;
export const RIGHT: usize = LEFT + WIDE_BYTES;
export const TERM: usize = RIGHT + WIDE_BYTES;
const PRODUCT: usize = TERM + WIDE_BYTES;

const LIMB_RANGE: f64 = 4294967296;

export function setUnsigned(wide: usize, low: u64, middle: u64 = 0, high: u64 = 0): usize {
  memory.fill(wide, 0, WIDE_BYTES);
  store<u64>(wide, low);
  store<u64>(wide, middle, 8);
  store<u64>(wide, high, 16);
  return wide;
}

export function setSigned(wide: usize, value: i64): usize {
  memory.fill(wide, u8(value >> 63), WIDE_BYTES);
  store<i64>(wide, value);
  return wide;
}

/** From a list of limbs in the tables. */
export function setConstant(wide: usize, list: usize): usize {
  const bytes = load<u32>(list) * 4;
  memory.fill(wide, u8(load<i32>(list + bytes) >> 31), WIDE_BYTES);
  memory.copy(wide, list + 4, bytes);
  return wide;
}

function isNegative(wide: usize): bool {
  return load<i32>(wide + WIDE_BYTES - 4) < 0;
}

export function add(wide: usize, amount: usize): void {
  let carry: u64 = 0;
  for (let at: usize = 0; at < WIDE_BYTES; at += 4) {
    carry += u64(load<u32>(wide + at)) + u64(load<u32>(amount + at));
    store<u32>(wide + at, u32(carry));
    carry >>= 32;
  }
}

/** It is quickest for a `factor` with few limbs that are not zero. */
export function multiply(wide: usize, factor: usize): void {
  memory.fill(PRODUCT, 0, WIDE_BYTES);
  for (let shift: usize = 0; shift < WIDE_BYTES; shift += 4) {
    const limb = u64(load<u32>(factor + shift));
    if (limb === 0) continue;
    let carry: u64 = 0;
    for (let at = shift; at < WIDE_BYTES; at += 4) {
      carry += limb * u64(load<u32>(wide + at - shift)) + u64(load<u32>(PRODUCT + at));
      store<u32>(PRODUCT + at, u32(carry));
      carry >>= 32;
    }
  }
  memory.copy(wide, PRODUCT, WIDE_BYTES);
}

/** Returns false, and leaves no useful value, if the division has a remainder. */
export function divideExactly(wide: usize, divisor: u32): bool {
  const sign: i64 = isNegative(wide) ? -1 : 1;
  multiply(wide, setSigned(TERM, sign));
  let rest: u64 = 0;
  for (let end = WIDE_BYTES; end > 0; end -= 4) {
    rest = (rest << 32) | u64(load<u32>(wide + end - 4));
    store<u32>(wide + end - 4, u32(rest / divisor));
    rest %= divisor;
  }
  multiply(wide, TERM);
  return rest === 0;
}

/** 0, 1 or 2 as `a` is less than, equal to or greater than `b`. */
export function order(a: usize, b: usize): u32 {
  if (isNegative(a) !== isNegative(b)) return isNegative(a) ? 0 : 2;
  for (let end = WIDE_BYTES; end > 0; end -= 4) {
    const left = load<u32>(a + end - 4);
    const right = load<u32>(b + end - 4);
    if (left !== right) return left < right ? 0 : 2;
  }
  return 1;
}

/** Exact below 2^53, and within a few roundings above. */
export function approximate(wide: usize): f64 {
  const flip: u32 = isNegative(wide) ? 0xffffffff : 0;
  let size: f64 = 0;
  for (let end = WIDE_BYTES; end > 0; end -= 4)
    size = size * LIMB_RANGE + f64(load<u32>(wide + end - 4) ^ flip);
  return flip === 0 ? size : -size - 1;
}
