// The windows of `min` and `max`. A ring keeps only the entries that no later one equals or beats, so its oldest is the
// extreme. An entry is a u64 value, and then a u64 stamp: its time, or its number in a count window.
import { Aggregate, Reducer } from '../../layout/state';
import { dropOldest, newestEntry, oldestEntry, pushEntry, resizeRing } from './ring';
import { Slot } from './slot';

const ENTRY_BYTES: u32 = 16;
const FIRST_RING_BYTES: u32 = 8 * ENTRY_BYTES;
const MIN_SHRINKING_BYTES: u32 = 64 * ENTRY_BYTES;

/** With this mask over both sides, the lesser value is the better for `min` and `max` alike. */
// @inline
function flipOf(aggregate: usize): u64 {
  return -u64(u32(load<u8>(aggregate, Aggregate.Reducer)) === Reducer.Max);
}

/** The slot's weight tells whether it has a value. */
// @inline
export function addToTumblingExtreme(aggregate: usize, slot: Slot, value: u64): void {
  const flip = flipOf(aggregate);
  if (slot.weight === 0 || (value ^ flip) < (slot.total ^ flip)) slot.total = value;
  slot.weight = 1;
}

// @inline
export function expireExtremes(aggregate: usize, slot: Slot, stamp: u64): void {
  const span = load<u64>(aggregate, Aggregate.Span);
  while (slot.usedBytes !== 0 && stamp - load<u64>(oldestEntry(slot), 8) >= span)
    dropOldest(slot, ENTRY_BYTES);
}

/** Returns false if there is no room. */
// @inline
export function addToExtremes(aggregate: usize, slot: Slot, value: u64, stamp: u64): bool {
  const flip = flipOf(aggregate);
  expireExtremes(aggregate, slot, stamp);
  while (slot.usedBytes !== 0 && (load<u64>(newestEntry(slot, ENTRY_BYTES)) ^ flip) >= (value ^ flip))
    slot.usedBytes -= ENTRY_BYTES;
  if (slot.usedBytes === slot.ringBytes) {
    if (!resizeRing(aggregate, slot, max(slot.ringBytes * 2, FIRST_RING_BYTES))) return false;
  } else if (slot.ringBytes >= MIN_SHRINKING_BYTES && slot.usedBytes < slot.ringBytes / 8) {
    resizeRing(aggregate, slot, slot.ringBytes / 2);
  }
  const entry = pushEntry(slot, ENTRY_BYTES);
  store<u64>(entry, value);
  store<u64>(entry, stamp, 8);
  slot.total = load<u64>(oldestEntry(slot));
  return true;
}
