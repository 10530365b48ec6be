import { FROM_SNAPSHOT, IN_DATAGRAM, LogRecord, Region } from '../../layout/memory';
import { Access, Needs, Source, Type } from '../../layout/tables';
import { ATTRIBUTED, KNOWN, Order } from '../book/order';
import { state } from '../state';
import { symbolValue } from './symbols';

/** A decoded message, with all that was true when it came. Its fields are read in place. */
@unmanaged
export class Message {
  now: u64;
  block: usize;
  /** The address of its `Type`. */
  type: usize;
  /** An id, or 0 if it has none. */
  symbol: u32;
  /** The offset of its entry in the directory. */
  entry: u32;
  /** Its `LogRecord`. */
  record: usize;
  /** From the decoder, 0 if it is wanted. Then how far it has come: its entry in the dispatch table, a target beyond that, or `MATCHED`. */
  target: u32;
  /** The sets that get it, as offsets from the start of the tables, or 0. */
  plainPorts: u32;
  bookPorts: u32;
  /** What the first aggregate of its plan takes from it, and the slot for that, or 0 if they are yet to be found. */
  value: u64;
  weight: u64;
  slot: usize;
  /** The reference of its order, and that one's hash bucket, while orders are followed. */
  bucket: usize;
  ref: u64;
}

export const MESSAGE_BYTES: usize = 72;
/** It has its ports, and no update to make. */
export const MATCHED: u32 = 0;
const YES: u64 = 0x59;

/** Adds a message to the list that ends at `end`, if it belongs there, without a branch. Returns the list's end. */
// @inline
export function append(end: usize, message: Message, belongs: bool): usize {
  store<Message>(end, message);
  return end + 4 * u32(belongs);
}

// @inline
export function isFromSnapshot(message: Message): bool {
  return (load<u32>(message.record, LogRecord.Flags) & FROM_SNAPSHOT) !== 0;
}

/** WebAssembly has no instruction that swaps bytes, and a shuffle is the shortest way. */
export function writeShuffles(): void {
  for (let width = 1; width <= 8; width++)
    for (let byte = 0; byte < 16; byte++)
      store<i8>(Region.Shuffles + (8 - width) * 16 + byte, width - 1 - byte);
}

/** `spareBits` is 64 less the width. */
// @inline
export function shuffleFor(spareBits: u32): v128 {
  return v128.load(spareBits * 2, Region.Shuffles);
}

// @inline
export function loadShuffled(at: usize, shuffle: v128): u64 {
  return i64x2.extract_lane(i8x16.swizzle(v128.load(at), shuffle), 0);
}

// @inline
export function loadBigEndian(at: usize, spareBits: u32 = 0): u64 {
  return loadShuffled(at, shuffleFor(spareBits));
}

// @inline
export function loadBigEndian32(at: usize): u32 {
  return bswap<u32>(load<u32>(at));
}

// @inline
export function sourceOf(access: u32): Source {
  return (access >> Access.SourceShift) & 7;
}

/** Whether the field is whole bytes of the block, and is there whatever else holds. */
// @inline
export function isPlain(access: u32): bool {
  return (access & (63 << Access.SourceShift)) === Source.Bytes << Access.SourceShift;
}

// @inline
export function readPlain(block: usize, access: u32): u64 {
  return loadBigEndian(block + (access >> Access.OffsetShift), access & 63);
}

/** The `Access` to a field, which is given by its address. */
// @inline
export function accessTo(field: usize, message: Message): u32 {
  return load<u32>(field + load<u32>(message.type, Type.Code) * 4);
}

// @inline
export function hasField(message: Message, access: u32): bool {
  return isPlain(access) || hasOtherField(message, access);
}

/** The message must have the field. */
// @inline
export function readField(message: Message, access: u32): u64 {
  return isPlain(access) ? readPlain(message.block, access) : readOtherField(message, access);
}

/** The nearest double, or NaN if the message lacks the field. */
// @inline
export function approximateField(message: Message, access: u32): f64 {
  if (isPlain(access)) return f64(readPlain(message.block, access));
  return hasOtherField(message, access) ? f64(readOtherField(message, access)) : NaN;
}

/** 0 if the type lacks the field. */
// @inline
export function readOrZero(message: Message, access: u32): u64 {
  return access === 0 ? 0 : readField(message, access);
}

function orderHas(flags: u32): bool {
  return state.order !== 0 && (changetype<Order>(state.order).details & flags) !== 0;
}

function hasOtherField(message: Message, access: u32): bool {
  switch ((access >> Access.NeedsShift) & 7) {
    case Needs.Symbol:
      return message.symbol !== 0;
    case Needs.Datagram:
      return (load<u32>(message.record, LogRecord.Flags) & IN_DATAGRAM) !== 0;
    case Needs.Order:
      return orderHas(KNOWN);
    case Needs.AttributedOrder:
      return orderHas(ATTRIBUTED);
    case Needs.Printable:
      return readOtherField(message, load<u32>(message.type, Type.Printable)) === YES;
    default:
      return sourceOf(access) !== Source.Absent;
  }
}

function readOtherField(message: Message, access: u32): u64 {
  const offset = access >> Access.OffsetShift;
  switch (sourceOf(access)) {
    case Source.Directory:
      return symbolValue(message.symbol);
    case Source.Record:
      return (load<u64>(message.record + offset) << access) >> access;
    case Source.Order:
      return (load<u64>(state.order + offset) << access) >> access;
    default: {
      const skip = (access >> Access.SkipShift) & 7;
      const ninth = u64(load<u8>(message.block + offset, 8)) >> (8 - skip);
      return ((loadBigEndian(message.block + offset) << skip) | ninth) >> access;
    }
  }
}

/** Sets a field of a block in which it is zero. It does nothing if the type lacks the field. */
export function writeField(block: usize, access: u32, value: u64): void {
  if (access === 0) return;
  const at = block + (access >> Access.OffsetShift);
  const skip = (access >> Access.SkipShift) & 7;
  const bits = value << access;
  store<u64>(at, load<u64>(at) | bswap<u64>(bits >> skip));
  store<u8>(at, load<u8>(at, 8) | u8(bits << (8 - skip)), 8);
}
