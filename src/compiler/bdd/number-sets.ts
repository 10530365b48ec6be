import type { Bdd } from './bdd.js';
import { IntList } from './int-list.js';
import type { IndexSets } from '../program.js';
import { SequenceTable } from './sequence-table.js';

/** Sorts distinct numbers. Where they are dense, marking them in `bits` and reading them back beats comparing. */
function sortDistinct({ items, length }: IntList, bits: Int32Array): void {
  if (length < 2) return;
  if (bits.length > 8 * length) {
    items.subarray(0, length).sort();
    return;
  }
  for (let at = 0; at < length; at++) bits[items[at] >> 5] |= 1 << items[at];
  for (let word = 0, at = 0; at < length; word++) {
    for (let rest = bits[word]; rest !== 0; rest &= rest - 1)
      items[at++] = 32 * word + 31 - Math.clz32(rest & -rest);
    bits[word] = 0;
  }
}

/**
 * Keeps of each of the BDD's `setIds` the `count` actions from `first`, counted from there.
 * Returns the distinct results, and which of them each set gave. `setIds` starts with the empty set.
 */
export function numberSets(
  { sets }: Bdd,
  setIds: readonly number[],
  first: number,
  count: number,
): [IndexSets, Int32Array] {
  const maxMembers = count === 0 ? 0 : setIds.reduce((sum, id) => sum + sets.end(id) - sets.start(id), 0);
  const table = new SequenceTable(maxMembers);
  const numbers = new Int32Array(setIds.length);
  const kept = new IntList(count);
  const bits = new Int32Array(Math.ceil(count / 32));
  const actions = sets.data.items;
  for (let index = 0; index < (count === 0 ? 1 : setIds.length); index++) {
    kept.length = 0;
    for (let at = sets.start(setIds[index]), end = sets.end(setIds[index]); at < end; at++) {
      const member = actions[at] - first;
      if (member >= 0 && member < count) kept.push(member);
    }
    sortDistinct(kept, bits);
    numbers[index] = table.intern(kept);
  }
  return [{ starts: table.starts.toArray(), members: table.data.toArray() }, numbers];
}
