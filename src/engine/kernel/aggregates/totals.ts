// The windows of `sum`, `avg`, `count` and `vwap`. An entry holds only those of these that its aggregate needs:
//
//     count window     u64 value, u64 weight
//     sliding window   u64 time, u64 value, u64 weight, u32 slot
import { Aggregate, Reducer } from '../../layout/state';
import { dropOldest, oldestEntry, pushEntry, resizeRing } from './ring';
import { addTo, Slot, takeFrom } from './slot';
import {
  AggregateState,
  ALL,
  Chunk,
  CHUNK_ENTRIES,
  dropHeadChunk,
  findSlot,
  stateOf,
  takeMemory,
} from './storage';

const FIRST_RING_ENTRIES: u32 = 128;
const FIRST_CHUNK_BYTES: u32 = 64;
const MAX_CHUNK_BYTES: u32 = 16384;

// @inline
function reducerOf(aggregate: usize): Reducer {
  return load<u8>(aggregate, Aggregate.Reducer);
}

// @inline
function writeSample(at: usize, reducer: Reducer, value: u64, weight: u64): void {
  if (reducer !== Reducer.Count) store<u64>(at, value);
  if (reducer === Reducer.Vwap) store<u64>(at, weight, 8);
}

// @inline
function takeSample(slot: Slot, at: usize, reducer: Reducer): void {
  takeFrom(
    slot,
    reducer === Reducer.Count ? 1 : load<u64>(at),
    reducer === Reducer.Vwap ? load<u64>(at, 8) : 1,
  );
}

/** Returns false if there is no room. */
// @inline
export function addToCountWindow(aggregate: usize, slot: Slot, value: u64, weight: u64): bool {
  const reducer = reducerOf(aggregate);
  const entryBytes = u32(load<u8>(aggregate, Aggregate.EntryBytes));
  const span = load<u64>(aggregate, Aggregate.Span);
  if (slot.clock > span) {
    takeSample(slot, oldestEntry(slot), reducer);
    dropOldest(slot, entryBytes);
  } else if (slot.usedBytes === slot.ringBytes && entryBytes !== 0) {
    const bytes = min(max(slot.ringBytes * 2, FIRST_RING_ENTRIES * entryBytes), u32(span) * entryBytes);
    if (!resizeRing(aggregate, slot, bytes)) return false;
  }
  writeSample(pushEntry(slot, entryBytes), reducer, value, weight);
  addTo(slot, value, weight);
  return true;
}

/** Messages come in order of time, so one queue expires them for all of an aggregate's symbols. */
// @inline
export function expireQueue(aggregate: usize, owner: AggregateState, now: u64): void {
  const span = load<u64>(aggregate, Aggregate.Span);
  const entryBytes = u32(load<u8>(aggregate, Aggregate.EntryBytes));
  while (owner.head !== owner.tail) {
    const entry = owner.head;
    if (entry === changetype<Chunk>(owner.headChunk).end) {
      dropHeadChunk(owner);
      continue;
    }
    if (now - load<u64>(entry) < span) break;
    const slot = load<bool>(aggregate, Aggregate.BySymbol)
      ? load<usize>(entry + entryBytes - 4)
      : findSlot(owner, ALL);
    takeSample(changetype<Slot>(slot), entry + 8, reducerOf(aggregate));
    owner.head = entry + entryBytes;
  }
}

/** Chunks grow with the aggregate, so that a quiet one stays small. */
function addChunk(aggregate: usize, entryBytes: u32): bool {
  const owner = stateOf(aggregate);
  const room = min(max((owner.usedBytes / 4) & ~63, FIRST_CHUNK_BYTES), MAX_CHUNK_BYTES);
  const bytes = room - ((room - CHUNK_ENTRIES) % entryBytes);
  const block = takeMemory(aggregate, bytes, false);
  if (block === 0) return false;
  changetype<Chunk>(block).next = 0;
  changetype<Chunk>(block).end = block + bytes;
  if (owner.tailChunk === 0) {
    owner.headChunk = block;
    owner.head = block + CHUNK_ENTRIES;
  } else {
    changetype<Chunk>(owner.tailChunk).next = block;
  }
  owner.tailChunk = block;
  owner.tail = block + CHUNK_ENTRIES;
  return true;
}

/** Returns false if there is no room. */
// @inline
export function addToQueue(aggregate: usize, slot: Slot, value: u64, weight: u64, now: u64): bool {
  const owner = stateOf(aggregate);
  const entryBytes = u32(load<u8>(aggregate, Aggregate.EntryBytes));
  expireQueue(aggregate, owner, now);
  // With no chunk yet, both sides are 0.
  if (owner.tail === changetype<Chunk>(owner.tailChunk).end && !addChunk(aggregate, entryBytes)) return false;
  const entry = owner.tail;
  owner.tail = entry + entryBytes;
  store<u64>(entry, now);
  writeSample(entry + 8, reducerOf(aggregate), value, weight);
  if (load<bool>(aggregate, Aggregate.BySymbol))
    store<usize>(entry + entryBytes - 4, changetype<usize>(slot));
  addTo(slot, value, weight);
  return true;
}
