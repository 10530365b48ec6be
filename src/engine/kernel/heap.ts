// The allocator. A block is a run of whole cache lines, and its owner remembers its size. A freed run joins its free
// neighbours, and waits in a list of runs of about its size.
import { Control, Fault, PAGE_BYTES, Region } from '../layout/memory';
import { fail, state } from './state';

const LINE_BYTES: usize = 64;
const EXACT_CLASSES: u32 = 32;
const GROWTH_PAGES = 256;
/** The last page stays unused, so that no address wraps, and reads may overshoot the end of a block. */
const MAX_PAGES = 0xffff;

/** At the start of a free run. Its last word repeats `bytes`. */
@unmanaged
class FreeRun {
  bytes: usize;
  previous: usize;
  next: usize;
}

// @inline
export function roundToLines(bytes: usize): usize {
  return (bytes + LINE_BYTES - 1) & ~(LINE_BYTES - 1);
}

/** Small runs have a class for each size, and the others one for each power of two. */
function classOf(bytes: usize): u32 {
  const lines = u32(bytes / LINE_BYTES);
  return lines < EXACT_CLASSES ? lines : EXACT_CLASSES + clz(EXACT_CLASSES) - clz(lines);
}

function isFreeEdge(line: usize): bool {
  return (load<u8>(line >> 9, Region.FreeEdges) & (1 << u8((line >> 6) & 7))) !== 0;
}

function markEdge(line: usize, isFree: bool): void {
  const bit = u32((line >> 6) & 7);
  const others = u32(load<u8>(line >> 9, Region.FreeEdges)) & ~(1 << bit);
  store<u8>(line >> 9, others | (u32(isFree) << bit), Region.FreeEdges);
}

function addRun(at: usize, bytes: usize): void {
  const sizeClass = classOf(bytes);
  const run = changetype<FreeRun>(at);
  run.bytes = bytes;
  run.previous = 0;
  run.next = load<usize>(sizeClass * 4, Region.FreeLists);
  if (run.next !== 0) changetype<FreeRun>(run.next).previous = at;
  store<usize>(sizeClass * 4, at, Region.FreeLists);
  store<usize>(at + bytes - 4, bytes);
  state.freeClasses |= u64(1) << sizeClass;
  markEdge(at, true);
  markEdge(at + bytes - LINE_BYTES, true);
}

/** Returns its size. */
function removeRun(at: usize): usize {
  const run = changetype<FreeRun>(at);
  const sizeClass = classOf(run.bytes);
  if (run.next !== 0) changetype<FreeRun>(run.next).previous = run.previous;
  if (run.previous !== 0) changetype<FreeRun>(run.previous).next = run.next;
  else store<usize>(sizeClass * 4, run.next, Region.FreeLists);
  if ((run.previous | run.next) === 0) state.freeClasses &= ~(u64(1) << sizeClass);
  markEdge(at, false);
  markEdge(at + run.bytes - LINE_BYTES, false);
  return run.bytes;
}

function findRun(bytes: usize): usize {
  const sizeClass = classOf(bytes);
  const first = load<usize>(sizeClass * 4, Region.FreeLists);
  if (first !== 0 && changetype<FreeRun>(first).bytes >= bytes) return first;
  const larger = state.freeClasses & (u64(-2) << sizeClass);
  return larger === 0 ? 0 : load<usize>(usize(ctz(larger)) * 4, Region.FreeLists);
}

function extend(bytes: usize): usize {
  const block = state.heapEnd;
  const pages = i32((u64(block) + bytes) / PAGE_BYTES) + 2;
  if (pages > memory.size()) {
    if (pages > MAX_PAGES || memory.grow(min(pages + GROWTH_PAGES, MAX_PAGES) - memory.size()) < 0) return 0;
    store<u32>(Control.Pages, memory.size());
  }
  state.heapEnd = block + bytes;
  state.untouched = max(state.untouched, state.heapEnd);
  return block;
}

/** A block of zeros, or 0 if the memory is full. */
export function tryAllocate(size: usize): usize {
  const untouched = state.untouched;
  const block = tryAllocateDirty(size);
  if (block !== 0 && block < untouched) memory.fill(block, 0, min(size, untouched - block));
  return block;
}

/** A block of undefined content, or 0 if the memory is full. */
export function tryAllocateDirty(size: usize): usize {
  const bytes = roundToLines(size);
  const block = findRun(bytes);
  if (block === 0) return extend(bytes);
  const spare = removeRun(block) - bytes;
  if (spare > 0) addRun(block + bytes, spare);
  return block;
}

/** A block of zeros. If the memory is full it stops the kernel, and returns 0. */
export function allocate(size: usize): usize {
  const block = tryAllocate(size);
  if (block === 0) fail(Fault.Memory);
  return block;
}

export function free(block: usize, size: usize): void {
  if (size === 0) return;
  let start = block;
  let end = block + roundToLines(size);
  if (isFreeEdge(start - LINE_BYTES)) start -= removeRun(start - load<usize>(start - 4));
  if (isFreeEdge(end)) end += removeRun(end);
  if (end === state.heapEnd) state.heapEnd = start;
  else addRun(start, end - start);
}

/** Moves a block to a larger one, whose rest is zero. It fails as `allocate` does, and then keeps the old block. */
export function enlarge(block: usize, size: usize, newSize: usize): usize {
  const larger = allocate(newSize);
  if (larger === 0) return 0;
  memory.copy(larger, block, size);
  free(block, size);
  return larger;
}
