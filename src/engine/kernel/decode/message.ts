import { Access, FROM_SNAPSHOT, IN_DATAGRAM, LogRecord, Needs, Source, Type } from '../../layout';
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
  /** Its `LogRecord`, and its place there. */
  record: usize;
  index: u32;
}

export const MESSAGE_BYTES: usize = 32;
const YES: u64 = 0x59;

// @inline
export function isFromSnapshot(message: Message): bool {
  return (load<u32>(message.record, LogRecord.Flags) & FROM_SNAPSHOT) !== 0;
}

/** WebAssembly has no instruction for this, and a shuffle is the shortest way. */
// @inline
export function loadBigEndian(at: usize): u64 {
  return i64x2.extract_lane(i8x16.swizzle(v128.load64_zero(at), i64x2(0x0001020304050607, 0)), 0);
}

// @inline
export function loadBigEndian32(at: usize): u32 {
  return bswap<u32>(load<u32>(at));
}

// @inline
export function sourceOf(access: u32): Source {
  return (access >> Access.SourceShift) & 7;
}

/** Whether the field is in the block, within eight bytes and whatever else holds. */
// @inline
export function isPlain(access: u32): bool {
  return (access & (63 << Access.SourceShift)) === Source.Block << Access.SourceShift;
}

// @inline
export function readPlain(block: usize, access: u32): u64 {
  return (
    (loadBigEndian(block + (access >> Access.OffsetShift)) << ((access >> Access.SkipShift) & 7)) >> access
  );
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
      return readPlain(message.block, load<u32>(message.type, Type.Printable)) === YES;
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
