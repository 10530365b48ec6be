// Numbers the symbols of a session from 1, in the order in which they come.
import { Control, Fault } from '../../layout/memory';
import { allocate, enlarge, free } from '../heap';
import { fail, state } from '../state';

const FIRST_CAPACITY: u32 = 1024;
/** For each symbol there is room for its value, and for two ids in the hash table. */
const SYMBOL_BYTES: u32 = 8;

// @inline
export function mix(value: u64): u32 {
  return u32(((value ^ (value >> 29)) * 0x9e3779b97f4a7c15) >> 32);
}

// @inline
export function symbolValue(id: u32): u64 {
  return id === 0 ? 0 : load<u64>(state.symbolValues + id * SYMBOL_BYTES);
}

/** The slot of the symbol's id, or the empty one where it belongs. */
function findSlot(value: u64): usize {
  const mask = state.symbolCapacity * 2 - 1;
  let slot = mix(value) >> (clz(mask) & 31);
  for (; ; slot = (slot + 1) & mask) {
    const id = load<u32>(state.symbolSlots + slot * 4);
    if (id === 0 || symbolValue(id) === value) break;
  }
  return state.symbolSlots + slot * 4;
}

function grow(): bool {
  const capacity = max(FIRST_CAPACITY, state.symbolCapacity * 2);
  const oldBytes = state.symbolCapacity * SYMBOL_BYTES;
  const slots = allocate(capacity * SYMBOL_BYTES);
  const values = slots === 0 ? 0 : enlarge(state.symbolValues, oldBytes, capacity * SYMBOL_BYTES);
  if (values === 0) return false;
  free(state.symbolSlots, oldBytes);
  state.symbolValues = values;
  state.symbolSlots = slots;
  state.symbolCapacity = capacity;
  for (let id: u32 = 1; id <= state.symbolCount; id++) store<u32>(findSlot(symbolValue(id)), id);
  return true;
}

/** 0 if it has not come. */
export function findSymbol(value: u64): u32 {
  return state.symbolCount === 0 ? 0 : load<u32>(findSlot(value));
}

/** 0 if a limit stopped the kernel. */
export function internSymbol(value: u64): u32 {
  const known = findSymbol(value);
  if (known !== 0) return known;
  if (state.symbolCount === load<u32>(Control.MaxSymbols)) {
    fail(Fault.Symbols);
    return 0;
  }
  if (state.symbolCount + 1 >= state.symbolCapacity && !grow()) return 0;
  const id = ++state.symbolCount;
  store<u32>(findSlot(value), id);
  store<u64>(state.symbolValues + id * SYMBOL_BYTES, value);
  return id;
}

export function forgetSymbols(): void {
  free(state.symbolValues, state.symbolCapacity * SYMBOL_BYTES);
  free(state.symbolSlots, state.symbolCapacity * SYMBOL_BYTES);
  state.symbolCount = state.symbolCapacity = 0;
}
