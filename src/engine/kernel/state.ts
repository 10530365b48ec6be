import { Fault, Region } from '../layout/memory';

/** The kernel's variables. They are in the memory, and not in globals, so that a copy of the memory is a checkpoint. */
@unmanaged
export class State {
  /** The largest time so far. */
  now: u64;
  /** Counts the messages that may have updated aggregates. */
  serial: u64;
  /** The well-formed messages, those among them that went to some port, and the malformed. */
  messages: u64;
  matched: u64;
  malformed: u64;
  fault: Fault;
  /** The index of the aggregate that ran out of memory. */
  faultyAggregate: u32;

  /** The tables in force, the next ones, and the first of those that wait to be freed. */
  tables: usize;
  staged: usize;
  retired: usize;
  /** Counts the changes of rules. */
  generation: u32;

  /** The end of the blocks of the record in hand, and of all records. */
  blocksEnd: usize;
  recordsEnd: usize;
  /** A block is taken only if it and the next have just the lengths of their types. */
  takesOnlyRegular: bool;
  /** The end of the list in `Region.Wanted`. */
  wantedEnd: usize;
  /** An address in the input, less its offset in the host's view. */
  shift: usize;
  unionsEnd: usize;
  /** Takes what was loaded only to bring it into the cache, since a load whose value goes nowhere is left out. */
  touched: u32;
  /** The last set of updates that a message made. */
  lastUpdates: usize;
  /** The live order that the message in hand refers to. */
  order: usize;

  heapEnd: usize;
  /** The memory from here on has never been used, so it is zero. */
  untouched: usize;
  /** A bit for each of the heap's free lists that is not empty. */
  freeClasses: u64;
  windowBytes: u32;

  symbolCount: u32;
  /** Each symbol's value by id, and a hash table of ids. Both have room for `symbolCapacity`. */
  symbolValues: usize;
  symbolSlots: usize;
  symbolCapacity: u32;
  /** The bytes of the directory that have been written to. */
  directoryBytes: u32;
  hasDirectory: bool;

  /** Messages take their effect on the table of orders. */
  followsOrders: bool;
  /** Every order is kept, with its details, and not only those that book ports got. */
  keepsBooks: bool;
  orderCount: u32;
  groupMembers: u32;
  /** The newest block of orders, the part of it that was never used, and the list of freed ones. */
  orderBlocks: usize;
  unusedOrders: usize;
  freeOrders: usize;
  /** The ends of the list of orders, in the order in which they entered the book. */
  oldestOrder: usize;
  newestOrder: usize;
  /** The next order of the scan that is under way, and the last, or 0. */
  scanNext: usize;
  scanLast: usize;
  /** An order whose bit differs from this one is still ahead of the scan. */
  scanParity: u32;
  /** The state of the book port whose snapshot the scan makes, or 0. */
  scanPort: usize;
  isCatchingUp: bool;
}

export const state = changetype<State>(Region.State);

/** A word of the tables in force. */
// @inline
export function tableWord(offset: usize): u32 {
  return load<u32>(state.tables + offset);
}

/** Stops the kernel at the message in hand. The first cause is the one reported. */
export function fail(fault: Fault): void {
  if (state.fault === Fault.None) state.fault = fault;
}
