import { Region } from '../../layout/memory';
import { DIRECTORY_ENTRY_BYTES, Type } from '../../layout/tables';
import { state } from '../state';
import { Message } from './message';

/** What is known of one index. That of index 0 is never taught, and serves the messages that have no symbol. */
@unmanaged
export class Entry {
  /** The symbol as it stands in a message. */
  bytes: u64;
  /** 0 until it is taught. */
  symbol: u32;
  /** The type mask: a bit for each column in which the rules were found to want nothing of this symbol. */
  skipped: u32;
}

export const ENTRY_BYTES: u32 = DIRECTORY_ENTRY_BYTES;

// @inline
export function entryAt(offset: u32): Entry {
  return changetype<Entry>(Region.Directory + offset);
}

function touch(offset: u32): Entry {
  state.directoryBytes = max(state.directoryBytes, offset + ENTRY_BYTES);
  return entryAt(offset);
}

/** The message carries both its symbol and its index. */
export function learnLocate(message: Message): void {
  const entry = touch(message.entry);
  if (entry.symbol === message.symbol) return;
  const at = message.block + load<u32>(message.type, Type.SymbolOffset);
  entry.bytes = load<u64>(at) & load<u64>(message.type, Type.SymbolMask);
  entry.symbol = message.symbol;
  entry.skipped = 0;
}

/** From now on, the prefilter drops the messages of this symbol and column. */
export function skipLike(message: Message): void {
  const entry = touch(message.entry);
  if (entry.symbol === message.symbol) entry.skipped |= load<u32>(message.type, Type.ColumnBit);
}

export function skipNothing(): void {
  for (let offset: u32 = 0; offset < state.directoryBytes; offset += ENTRY_BYTES) entryAt(offset).skipped = 0;
}

export function forgetDirectory(): void {
  memory.fill(Region.Directory, 0, state.directoryBytes);
  state.directoryBytes = 0;
  state.hasDirectory = false;
}
