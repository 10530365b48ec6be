// The first pass of a round. It checks each block, gives it its symbol and its time, and drops it if the rules are
// known to want nothing of its symbol and type.
import { Control, Fault, LogRecord, MESSAGES_RECORD, Region } from '../../layout/memory';
import { Effect, Source, Tables, Type } from '../../layout/tables';
import { state, tableWord } from '../state';
import { Entry, ENTRY_BYTES, entryAt, learnLocate } from './directory';
import {
  append,
  loadShuffled,
  Message,
  MESSAGE_BYTES,
  readField,
  readOrZero,
  shuffleFor,
  sourceOf,
} from './message';
import { internSymbol } from './symbols';

export const PREFIX_BYTES: usize = 2;

// @inline
export function lengthAt(block: usize): u32 {
  return (u32(load<u8>(block)) << 8) | u32(load<u8>(block, 1));
}

// @inline
function typeAt(block: usize, typeOffset: u32 = tableWord(Tables.TypeOffset)): usize {
  return Region.Types + u32(load<u8>(block + typeOffset)) * Type.Bytes;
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

/** The end of the record of messages at `record`, or 0 if the input has none there. */
// @inline
function endOfRecord(record: usize): usize {
  const end = u64(record + LogRecord.Origin) + u64(load<u32>(record, LogRecord.Length));
  if (end > state.recordsEnd) return 0;
  return load<u32>(record, LogRecord.Kind) === MESSAGES_RECORD ? usize(end) : 0;
}

/** Whether a block has bytes after those of its type, as when a feed adds a field, and its length still fits one byte. */
// @inline
function isExtended(prefix: u32, quickPrefix: u32): bool {
  return (prefix & 0xff) === 0 && prefix > quickPrefix && !state.takesOnlyRegular;
}

/**
 * Decodes from `first` until it reaches `limit`, the end of the input, or a block that needs `decodeOne`. It has no branch
 * on the type, or on whether a message is wanted: types come in no order, and a wrong guess costs more than a message.
 */
function decodeQuickly(first: usize, limit: usize): usize {
  const typeOffset = tableWord(Tables.TypeOffset);
  const indexOffset = tableWord(Tables.IndexOffset);
  const timeOffset = tableWord(Tables.TimeOffset);
  const timeShuffle = shuffleFor(tableWord(Tables.TimeSpareBits));
  let block = load<usize>(Control.Block);
  let now = state.now;
  let at = first;
  while (at < limit) {
    // The length's high byte is checked below, which keeps it off the path from one block to the next.
    if (block + PREFIX_BYTES + load<u8>(block, 1) > state.blocksEnd) {
      const record = (state.blocksEnd + 7) & ~7;
      const end = endOfRecord(record);
      if (end === 0) break;
      store<usize>(Control.Record, record);
      state.blocksEnd = end;
      block = record + LogRecord.Body;
      continue;
    }
    const type = u32(load<u8>(block + typeOffset)) * Type.Bytes;
    const prefix = u32(load<u16>(block));
    const quickPrefix = load<u32>(type, Region.Types + Type.QuickPrefix);
    if (prefix !== quickPrefix && !isExtended(prefix, quickPrefix)) break;
    const index = (u32(load<u8>(block + indexOffset)) << 8) | u32(load<u8>(block + indexOffset, 1));
    const entry = (index * ENTRY_BYTES) & load<u32>(type, Region.Types + Type.IndexMask);
    const symbol = load<u32>(entry, Region.Directory + offsetof<Entry>('symbol'));
    const carried = load<u64>(block + load<u32>(type, Region.Types + Type.SymbolOffset));
    const isUntaught = u64((symbol - 1) >> 31);
    const news = (carried ^ load<u64>(entry, Region.Directory + offsetof<Entry>('bytes'))) | isUntaught;
    if ((news & load<u64>(type, Region.Types + Type.SymbolMask)) !== 0) break;
    const message = changetype<Message>(at);
    message.target =
      load<u32>(entry, Region.Directory + offsetof<Entry>('skipped')) &
      load<u32>(type, Region.Types + Type.ColumnBit);
    message.block = block;
    message.type = Region.Types + type;
    message.symbol = symbol;
    message.entry = entry;
    message.now = now = max(now, loadShuffled(block + timeOffset, timeShuffle));
    message.record = load<usize>(Control.Record);
    at += MESSAGE_BYTES;
    block += PREFIX_BYTES + load<u8>(block, 1);
  }
  store<usize>(Control.Block, block);
  state.now = now;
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
  learnLocate(message);
  if (load<u32>(message.type, Type.BookEffect) === Effect.Always) state.hasDirectory = true;
}

/** Decodes any whole block. Returns false if it is malformed, or if a limit stopped the kernel. */
export function decodeOne(message: Message): bool {
  const block = load<usize>(Control.Block);
  message.target = 0;
  message.block = block;
  message.type = typeAt(block);
  message.record = load<usize>(Control.Record);
  const isWhole = lengthAt(block) >= load<u32>(message.type, Type.Length);
  if (isWhole) {
    findSymbolOf(message);
    if (state.fault !== Fault.None) return false;
    const time = tableWord(Tables.UsesArrival)
      ? u64(max<f64>(0, load<f64>(message.record, LogRecord.ArrivalNs)))
      : readOrZero(message, load<u32>(message.type, Type.Time));
    message.now = state.now = max(state.now, time);
  } else {
    state.malformed++;
  }
  store<usize>(Control.Block, block + PREFIX_BYTES + lengthAt(block));
  return isWhole;
}

/** It is a loop of its own, since a store whose address is known late holds up the loads of a loop that is short of registers. */
function listWanted(end: usize): void {
  let wantedEnd: usize = Region.Wanted;
  for (let at: usize = Region.Messages; at < end; at += MESSAGE_BYTES)
    wantedEnd = append(wantedEnd, changetype<Message>(at), changetype<Message>(at).target === 0);
  state.wantedEnd = wantedEnd;
}

/** Decodes at most `count` messages into `Region.Messages`, lists the wanted ones, and returns how many it decoded. */
export function decode(count: u32): u32 {
  const limit: usize = Region.Messages + count * MESSAGE_BYTES;
  let at: usize = Region.Messages;
  while (state.fault === Fault.None) {
    const first = at;
    at = decodeQuickly(first, limit);
    if (state.takesOnlyRegular && at !== first && !isRegular(load<usize>(Control.Block))) {
      // The last block is taken back. The clock stays: that block is either the last before damage, or is offered again.
      at -= MESSAGE_BYTES;
      store<usize>(Control.Block, changetype<Message>(at).block);
      break;
    }
    if (at === limit || !hasBlock()) break;
    if (decodeOne(changetype<Message>(at))) at += MESSAGE_BYTES;
  }
  listWanted(at);
  return u32((at - Region.Messages) / MESSAGE_BYTES);
}
