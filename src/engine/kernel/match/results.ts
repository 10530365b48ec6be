import { Control, Region, Result, RESULT_CAPACITY, Tables } from '../../layout';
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

/** A result with no ports is written too, and not counted, which spares a branch. */
// @inline
export function addResult(message: Message, set: usize): void {
  const count = load<u32>(Control.ResultCount);
  const at = count * 4;
  store<u32>(at, message.block - state.shift, Region.Results + Result.Offset);
  store<u32>(at, set >> 2, Region.Results + Result.Set);
  store<u32>(at, message.symbol, Region.Results + Result.Symbol);
  store<u32>(at, message.record - state.shift, Region.Results + Result.Record);
  store<u32>(at, message.index, Region.Results + Result.Index);
  store<u32>(Control.ResultCount, count + u32(set !== 0));
}
