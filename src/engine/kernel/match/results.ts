import { Control, Region, Result, RESULT_CAPACITY } from '../../layout/memory';
import { Tables } from '../../layout/tables';
import { Message } from '../decode/message';
import { state, tableWord } from '../state';

/** Its plain ports and its book ports. */
const RESULTS_A_MESSAGE: u32 = 2;
/** Those two, the group of the order that it refers to, and what that order gains in a catch-up. */
const SETS_A_MESSAGE: u32 = 4;

export function clearResults(): void {
  store<u32>(Control.ResultCount, 0);
  state.unionsEnd = Region.Unions;
}

/** How many more messages are sure to have room for their results. */
export function roomForMessages(): u32 {
  const setBytes = SETS_A_MESSAGE * (tableWord(Tables.PortCount) + 1) * 4;
  const results = (RESULT_CAPACITY - load<u32>(Control.ResultCount)) / RESULTS_A_MESSAGE;
  return min(results, u32(Region.Drafts - state.unionsEnd) / setBytes);
}

/** Returns the place of the next. A result with no ports is written too, and then written over, which spares a branch. */
// @inline
function writeResult(at: usize, message: Message, tables: usize, set: u32): usize {
  store<u32>(at, message.block - state.shift, Region.Results + Result.Offset);
  store<u32>(at, (tables + set) >> 2, Region.Results + Result.Set);
  store<u32>(at, message.symbol, Region.Results + Result.Symbol);
  return at + 4 * u32(set !== 0);
}

/** Adds one for a set that is given by its address. */
export function addResult(message: Message, set: usize): void {
  const at = writeResult(load<u32>(Control.ResultCount) * 4, message, 0, u32(set));
  store<u32>(Control.ResultCount, at / 4);
}

/** The last pass of a round: adds those of the wanted messages. */
export function addResults(): void {
  const tables = state.tables;
  const hasBookPorts = tableWord(Tables.BookPorts) !== 0;
  let result: usize = load<u32>(Control.ResultCount) * 4;
  let doubled: u32 = 0;
  for (let place: usize = Region.Wanted, end = state.wantedEnd; place < end; place += 4) {
    const message = load<Message>(place);
    result = writeResult(result, message, tables, message.plainPorts);
    if (!hasBookPorts) continue;
    result = writeResult(result, message, tables, message.bookPorts);
    doubled += u32(min(message.plainPorts, message.bookPorts) !== 0);
  }
  state.matched += result / 4 - load<u32>(Control.ResultCount) - doubled;
  store<u32>(Control.ResultCount, result / 4);
}
