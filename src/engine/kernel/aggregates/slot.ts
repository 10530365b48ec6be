import { Aggregate, Reducer } from '../../layout/state';
import { setUnsigned } from '../wide';

/** The state of one window, in one cache line. Its value is a fraction of two exact sums. */
@unmanaged
export class Slot {
  /** The sum of each value times its weight, in 192 bits. For `min` and `max`, the extreme. */
  total: u64;
  totalMiddle: u64;
  totalHigh: u64;
  /** The sum of the weights, in 128 bits. Each weight is 1 unless it is a `vwap`. */
  weight: u64;
  weightHigh: u64;
  /** For a count window, the messages so far. For a tumbling one, when it began. */
  clock: u64;
  /** A ring of entries: its address and size, the offset of the oldest entry, and the bytes in use. */
  ring: usize;
  ringBytes: u32;
  oldest: u32;
  usedBytes: u32;
}

export const SLOT_BYTES: usize = 64;
const WORD_RANGE: f64 = 18446744073709551616.0;

function highProduct(a: u64, b: u64): u64 {
  const middle = (a >> 32) * u32(b) + ((u64(u32(a)) * u32(b)) >> 32);
  return (a >> 32) * (b >> 32) + (middle >> 32) + ((u64(u32(a)) * (b >> 32) + u32(middle)) >> 32);
}

/** A product's high word is at most 2^64 - 2, so the carry always fits beside it. */
function carryUp(slot: Slot, value: u64, weight: u64): void {
  const high = highProduct(value, weight) + u64(slot.total < value * weight);
  slot.totalMiddle += high;
  slot.totalHigh += u64(slot.totalMiddle < high);
  slot.weightHigh += u64(slot.weight < weight);
}

function borrow(slot: Slot, value: u64, weight: u64): void {
  const high = highProduct(value, weight) + u64(slot.total < value * weight);
  slot.totalHigh -= u64(slot.totalMiddle < high);
  slot.totalMiddle -= high;
  slot.weightHigh -= u64(slot.weight < weight);
}

// @inline
export function addTo(slot: Slot, value: u64, weight: u64): void {
  const amount = value * weight;
  const total = slot.total + amount;
  const totalWeight = slot.weight + weight;
  slot.total = total;
  slot.weight = totalWeight;
  if ((value | weight) >> 32 !== 0 || total < amount || totalWeight < weight) carryUp(slot, value, weight);
}

// @inline
export function takeFrom(slot: Slot, value: u64, weight: u64): void {
  // Sums that fit a word hold no product that does not.
  if ((slot.totalMiddle | slot.totalHigh | slot.weightHigh) !== 0) borrow(slot, value, weight);
  slot.total -= value * weight;
  slot.weight -= weight;
}

/**
 * Empties a tumbling slot unless it is in the window that began at `since`. It uses a mask, since a branch would
 * be unpredictable.
 */
// @inline
export function enterWindow(slot: Slot, since: u64): void {
  const kept = -u64(slot.clock === since);
  slot.clock = since;
  slot.total &= kept;
  slot.weight &= kept;
  if (((slot.totalMiddle | slot.totalHigh | slot.weightHigh) & ~kept) !== 0)
    slot.totalMiddle = slot.totalHigh = slot.weightHigh = 0;
}

// @inline
function isQuotient(aggregate: usize): bool {
  return i32(load<u8>(aggregate, Aggregate.Reducer)) <= Reducer.Vwap;
}

/** Writes a slot's value where comparisons look for it. */
// @inline
export function publish(aggregate: usize, slot: Slot): void {
  let total = f64(i64(slot.total));
  let weight = f64(i64(slot.weight));
  if ((slot.totalMiddle | slot.totalHigh | slot.weightHigh | ((slot.total | slot.weight) >> 63)) !== 0) {
    total = (f64(slot.totalHigh) * WORD_RANGE + f64(slot.totalMiddle)) * WORD_RANGE + f64(slot.total);
    weight = f64(slot.weightHigh) * WORD_RANGE + f64(slot.weight);
  }
  store<usize>(aggregate, changetype<usize>(slot), Aggregate.Slot);
  store<f64>(aggregate, total, Aggregate.Numerator);
  if (!isQuotient(aggregate)) weight = 1;
  else if ((slot.weight | slot.weightHigh) === 0) weight = NaN;
  store<f64>(aggregate, weight, Aggregate.Denominator);
}

/** Of the slot that was last published. */
export function exactNumerator(aggregate: usize, into: usize): usize {
  const slot = changetype<Slot>(load<usize>(aggregate, Aggregate.Slot));
  return setUnsigned(into, slot.total, slot.totalMiddle, slot.totalHigh);
}

export function exactDenominator(aggregate: usize, into: usize): usize {
  const slot = changetype<Slot>(load<usize>(aggregate, Aggregate.Slot));
  return isQuotient(aggregate) ? setUnsigned(into, slot.weight, slot.weightHigh) : setUnsigned(into, 1);
}
