// The memory of an aggregate: its slots, and the entries of the messages in its windows.
import { Control } from '../../layout/memory';
import { Aggregate } from '../../layout/state';
import { free, roundToLines, tryAllocate, tryAllocateDirty } from '../heap';
import { Registered } from '../registry';
import { state } from '../state';
import { Slot, SLOT_BYTES } from './slot';

@unmanaged
export class AggregateState extends Registered {
  /** A hash table of pairs of a symbol and its slot. An aggregate that is not kept by symbol has its slot under `ALL`. */
  pairs: usize;
  pairMask: u32;
  slotCount: u32;
  usedBytes: u32;
  /** The queue of a sliding total, in chunks: its oldest entry and that one's chunk, and the same for its end. */
  head: usize;
  headChunk: usize;
  tail: usize;
  tailChunk: usize;
  /** It once lost its contents for want of memory. A window of time has all that it should from `exactFrom`. */
  hasOverflowed: bool;
  exactFrom: u64;
  /** The pairs before this one are gone, while it is being emptied. */
  clearedPairs: u32;
}

/** A part of a queue. Its entries follow it. */
@unmanaged
export class Chunk {
  next: usize;
  /** The address after its last entry. */
  end: usize;
}

export const AGGREGATE_STATE_BYTES: usize = 128;
export const ALL: u32 = 1;
export const CHUNK_ENTRIES: usize = 8;
const PAIR_BYTES: u32 = 8;
const FIRST_PAIRS: u32 = 8;

// @inline
export function stateOf(aggregate: usize): AggregateState {
  return changetype<AggregateState>(load<usize>(aggregate, Aggregate.State));
}

/** 0 if the aggregate, or all windows together, would pass their limit. */
export function takeMemory(aggregate: usize, size: usize, isZeroed: bool): usize {
  const owner = stateOf(aggregate);
  const bytes = u64(roundToLines(size));
  const ownLimit = load<u32>(aggregate, Aggregate.MaxBytes);
  if (ownLimit !== 0 && bytes + owner.usedBytes > ownLimit) return 0;
  if (bytes + state.windowBytes > load<u32>(Control.MaxWindowBytes)) return 0;
  const block = isZeroed ? tryAllocate(size) : tryAllocateDirty(size);
  if (block === 0) return 0;
  owner.usedBytes += u32(bytes);
  state.windowBytes += u32(bytes);
  return block;
}

export function giveBack(owner: AggregateState, block: usize, size: usize): void {
  free(block, size);
  owner.usedBytes -= u32(roundToLines(size));
  state.windowBytes -= u32(roundToLines(size));
}

/**
 * The symbol's pair, or the empty one where it belongs. Symbols are numbered densely, so their ids need no hashing.
 * Each probe steps farther than the last, which soon leaves a run of ids.
 */
// @inline
function findPair(pairs: usize, mask: u32, symbol: u32): usize {
  let place = symbol & mask;
  for (let stride: u32 = 1; ; place = (place + stride++) & mask) {
    const found = load<u32>(pairs + place * PAIR_BYTES);
    if (found === symbol || found === 0) break;
  }
  return pairs + place * PAIR_BYTES;
}

/** 0 if it has none yet. An aggregate with no pairs reads the zeros at address 0. */
// @inline
export function findSlot(owner: AggregateState, symbol: u32): usize {
  return load<usize>(findPair(owner.pairs, owner.pairMask, symbol), 4);
}

function pairBytes(owner: AggregateState): usize {
  return owner.pairs === 0 ? 0 : (owner.pairMask + 1) * PAIR_BYTES;
}

function growPairs(aggregate: usize): bool {
  const owner = stateOf(aggregate);
  const count = max(FIRST_PAIRS, (owner.pairMask + 1) * 2);
  const pairs = takeMemory(aggregate, count * PAIR_BYTES, true);
  if (pairs === 0) return false;
  for (let old = owner.pairs; old < owner.pairs + pairBytes(owner); old += PAIR_BYTES)
    if (load<u32>(old) !== 0) store<u64>(findPair(pairs, count - 1, load<u32>(old)), load<u64>(old));
  giveBack(owner, owner.pairs, pairBytes(owner));
  owner.pairs = pairs;
  owner.pairMask = count - 1;
  return true;
}

/** 0 if there is no room. */
export function makeSlot(aggregate: usize, symbol: u32): usize {
  const owner = stateOf(aggregate);
  if (owner.slotCount * 2 >= owner.pairMask && !growPairs(aggregate)) return 0;
  const slot = takeMemory(aggregate, SLOT_BYTES, true);
  if (slot === 0) return 0;
  store<u64>(findPair(owner.pairs, owner.pairMask, symbol), u64(symbol) | (u64(slot) << 32));
  owner.slotCount++;
  return slot;
}

export function dropHeadChunk(owner: AggregateState): void {
  const chunk = changetype<Chunk>(owner.headChunk);
  const next = chunk.next;
  giveBack(owner, owner.headChunk, chunk.end - owner.headChunk);
  owner.headChunk = next;
  owner.head = next + CHUNK_ENTRIES;
}

/** Frees one more of its blocks, and returns false once it is empty. It cannot be updated in between. */
export function clearSome(owner: AggregateState): bool {
  if (owner.headChunk !== 0) {
    dropHeadChunk(owner);
  } else if (owner.clearedPairs * PAIR_BYTES < pairBytes(owner)) {
    const slot = load<usize>(owner.pairs + owner.clearedPairs++ * PAIR_BYTES, 4);
    if (slot === 0) return true;
    giveBack(owner, changetype<Slot>(slot).ring, changetype<Slot>(slot).ringBytes);
    giveBack(owner, slot, SLOT_BYTES);
  } else {
    giveBack(owner, owner.pairs, pairBytes(owner));
    const start = offsetof<AggregateState>('pairs');
    memory.fill(changetype<usize>(owner) + start, 0, AGGREGATE_STATE_BYTES - start);
    return false;
  }
  return true;
}
