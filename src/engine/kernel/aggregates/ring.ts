// A slot's entries, oldest first, in a ring that grows with them. Entries are named by their address.
import { Slot } from './slot';
import { giveBack, stateOf, takeMemory } from './storage';

// @inline
function wrap(slot: Slot, offset: u32): u32 {
  return offset - (slot.ringBytes & -u32(offset >= slot.ringBytes));
}

// @inline
export function oldestEntry(slot: Slot): usize {
  return slot.ring + slot.oldest;
}

// @inline
export function newestEntry(slot: Slot, entryBytes: u32): usize {
  return slot.ring + wrap(slot, slot.oldest + slot.usedBytes - entryBytes);
}

// @inline
export function dropOldest(slot: Slot, entryBytes: u32): void {
  slot.oldest = wrap(slot, slot.oldest + entryBytes);
  slot.usedBytes -= entryBytes;
}

/** Moves the entries to a ring of another size. Returns false if there is no room for it. */
export function resizeRing(aggregate: usize, slot: Slot, bytes: u32): bool {
  const ring = takeMemory(aggregate, bytes, false);
  if (ring === 0) return false;
  const beforeWrap = min(slot.usedBytes, slot.ringBytes - slot.oldest);
  memory.copy(ring, oldestEntry(slot), beforeWrap);
  memory.copy(ring + beforeWrap, slot.ring, slot.usedBytes - beforeWrap);
  giveBack(stateOf(aggregate), slot.ring, slot.ringBytes);
  slot.ring = ring;
  slot.ringBytes = bytes;
  slot.oldest = 0;
  return true;
}

/** Adds an entry for the caller to fill. The ring must not be full. */
// @inline
export function pushEntry(slot: Slot, entryBytes: u32): usize {
  const entry = slot.ring + wrap(slot, slot.oldest + slot.usedBytes);
  slot.usedBytes += entryBytes;
  return entry;
}
