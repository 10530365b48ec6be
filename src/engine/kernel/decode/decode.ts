// The first pass of a round. It checks each block, gives it its symbol and its time, and drops it if the rules are
// known to want nothing of its symbol and type.
import {
  Control,
  Effect,
  Fault,
  LogRecord,
  MESSAGES_RECORD,
  Region,
  Source,
  Tables,
  Type,
} from '../../layout';
import { state, tableWord } from '../state';
import { ENTRY_BYTES, entryAt, teach } from './directory';
import { Message, MESSAGE_BYTES, readField, readOrZero, sourceOf } from './message';
import { internSymbol } from './symbols';

export const PREFIX_BYTES: usize = 2;

// @inline
export function lengthAt(block: usize): u32 {
  return (u32(load<u8>(block)) << 8) | u32(load<u8>(block, 1));
}

// @inline
function typeAt(block: usize): usize {
  const code = u32(load<u8>(block + tableWord(Tables.TypeOffset))) & tableWord(Tables.TypeMask);
  return state.tables + Tables.Types + code * Type.Bytes;
}

function isRegular(block: usize): bool {
  return lengthAt(block) === load<u32>(typeAt(block), Type.RegularLength);
}

/** Whether the next block is one to take. If it is not whole, `decodeQuickly` has found no record to go on to. */
function hasBlock(): bool {
  const block = load<usize>(Control.Block);
  const next = block + PREFIX_BYTES + lengthAt(block);
  return next <= state.blocksEnd && (!state.takesOnlyRegular || (isRegular(block) && isRegular(next)));
}

/**
 * Decodes from `first` until it reaches `limit`, the end of the input, or a block that needs `decodeOne`. It has no branch
 * on the type, or on whether a message is wanted: types come in no order, and a wrong guess costs more than a message.
 */
function decodeQuickly(first: usize, limit: usize): usize {
  const types = state.tables + Tables.Types;
  const typeOffset = tableWord(Tables.TypeOffset);
  const typeMask = tableWord(Tables.TypeMask);
  let block = load<usize>(Control.Block);
  let end = state.blocksEnd;
  let now = state.now;
  let index = state.index;
  let at = first;
  let length = lengthAt(block);
  let type = typeAt(block);
  state.decoded -= index;
  while (at < limit) {
    const next = block + PREFIX_BYTES + length;
    if (next > end) {
      const record = (end + 7) & ~7;
      const recordEnd = u64(record + LogRecord.Origin) + u64(load<u32>(record, LogRecord.Length));
      if (recordEnd > state.recordsEnd || load<u32>(record, LogRecord.Kind) !== MESSAGES_RECORD) break;
      store<usize>(Control.Record, record);
      state.decoded += index;
      index = 0;
      block = record + LogRecord.Body;
      end = usize(recordEnd);
      length = lengthAt(block);
      type = types + (u32(load<u8>(block + typeOffset)) & typeMask) * Type.Bytes;
      continue;
    }
    if (length !== load<u32>(type, Type.ShuffleLength)) break;
    const nextType = types + (u32(load<u8>(next + typeOffset)) & typeMask) * Type.Bytes;
    length = lengthAt(next);
    if (length !== load<u32>(nextType, Type.RegularLength) && state.takesOnlyRegular) break;
    const head = i8x16.swizzle(
      v128.load(block + load<u32>(type, Type.HeadOffset)),
      v128.load(type, Type.Shuffle),
    );
    const offset = u32(i32x4.extract_lane(head, 2)) * ENTRY_BYTES;
    const entry = entryAt(offset);
    const carried = load<u64>(block + load<u32>(type, Type.SymbolOffset));
    const news = (carried ^ entry.bytes) | u64(entry.symbol === 0);
    if ((news & load<u64>(type, Type.SymbolMask)) !== 0) break;
    now = max(now, u64(i64x2.extract_lane(head, 0)));
    const message = changetype<Message>(at);
    message.now = now;
    message.block = block;
    message.type = type;
    message.symbol = entry.symbol;
    message.entry = offset;
    message.record = load<usize>(Control.Record);
    message.index = index++;
    const isSkipped = (entry.skipped & load<u32>(type, Type.ColumnBit)) !== 0;
    at += MESSAGE_BYTES * (u32(!isSkipped) | u32(load<u32>(type, Type.Effect) !== Effect.None));
    block = next;
    type = nextType;
  }
  store<usize>(Control.Block, block);
  state.blocksEnd = end;
  state.now = now;
  state.index = index;
  state.decoded += index;
  return at;
}

function findSymbolOf(message: Message): void {
  const access = load<u32>(message.type, Type.Symbol);
  message.symbol = message.entry = 0;
  if (access === 0) return;
  message.entry = u32(readOrZero(message, load<u32>(message.type, Type.Index))) * ENTRY_BYTES;
  if (sourceOf(access) === Source.Directory) {
    message.symbol = entryAt(message.entry).symbol;
    return;
  }
  message.symbol = internSymbol(readField(message, access));
  if (message.entry === 0 || message.symbol === 0) return;
  teach(message);
  if (load<u32>(message.type, Type.BookEffect) === Effect.Always) state.hasDirectory = true;
}

/** Decodes any whole block. Returns false if it is malformed, or if a limit stopped the kernel. */
export function decodeOne(message: Message): bool {
  const block = load<usize>(Control.Block);
  message.block = block;
  message.type = typeAt(block);
  message.record = load<usize>(Control.Record);
  message.index = state.index;
  const isWhole = lengthAt(block) >= load<u32>(message.type, Type.Length);
  if (isWhole) {
    findSymbolOf(message);
    if (state.fault !== Fault.None) return false;
    const time = tableWord(Tables.UsesArrival)
      ? u64(max<f64>(0, load<f64>(message.record, LogRecord.ArrivalNs)))
      : readOrZero(message, load<u32>(message.type, Type.Time));
    message.now = state.now = max(state.now, time);
    state.decoded++;
  } else {
    state.malformed++;
  }
  state.index++;
  store<usize>(Control.Block, block + PREFIX_BYTES + lengthAt(block));
  return isWhole;
}

/** Fills `Region.Messages` with at most `count` messages, and returns the address after the last. */
export function decode(count: u32): usize {
  const limit: usize = Region.Messages + count * MESSAGE_BYTES;
  let at: usize = Region.Messages;
  state.decoded = 0;
  while (state.fault === Fault.None) {
    at = decodeQuickly(at, limit);
    if (at === limit || !hasBlock()) break;
    if (decodeOne(changetype<Message>(at))) at += MESSAGE_BYTES;
  }
  state.messages += state.decoded;
  return at;
}
