import { IntList } from '../../compiler/bdd/int-list.js';
import { SequenceTable } from '../../compiler/bdd/sequence-table.js';
import { membersOf } from '../../compiler/describe.js';
import type { Program } from '../../compiler/program.js';
import { AggregateLeaf, EMPTY_LEAF, Leaf, Target } from '../layout/diagrams.js';
import type { StateTables } from './state.js';
import type { TableWriter } from './writer.js';

/** The target of each leaf, by its number. */
export type LeafTargets = (leaf: number) => number;

/** Calls `write` once for each number but 0, when it is first asked for. So only what some diagram reaches is written. */
function once(count: number, forZero: number, write: (index: number) => number): (index: number) => number {
  const written = new Float64Array(count).fill(-1, 1);
  written[0] = forZero;
  return (index) => (written[index] < 0 ? (written[index] = write(index)) : written[index]);
}

export function guardLeaves(
  writer: TableWriter,
  state: StateTables,
  { aggregateSets }: Program,
): LeafTargets {
  return once(aggregateSets.starts.length, EMPTY_LEAF, (leaf) => {
    const at = writer.reserve(AggregateLeaf.Aggregates + 4);
    const aggregates = Array.from(membersOf(aggregateSets, leaf), (index) => state.aggregateAt(index));
    writer.set(at + AggregateLeaf.Number, leaf);
    writer.set(at + AggregateLeaf.Aggregates, writer.addList(aggregates));
    return at + Target.Leaf;
  });
}

export function matchLeaves(
  writer: TableWriter,
  program: Program,
  bookPorts: readonly number[],
): LeafTargets {
  const { portSets, updateSets, leafPortSet, leafUpdateSet } = program;
  const isBook = new Uint8Array(program.ports.length);
  for (const port of bookPorts) isBook[port] = 1;
  // Each set is written once. The kernel counts on that for those of book ports, of which it keeps one group each.
  const distinct = new SequenceTable();
  const offsets: number[] = [];
  const draft = new IntList();
  const portsOfKind = (book: number): ((set: number) => number) =>
    once(portSets.starts.length, 0, (set) => {
      if (bookPorts.length === 0) return book === 1 ? 0 : writer.addList(membersOf(portSets, set));
      draft.length = 0;
      for (let at = portSets.starts[set]; at < portSets.starts[set + 1]; at++)
        if (isBook[portSets.members[at]] === book) draft.push(portSets.members[at]);
      if (draft.length === 0) return 0;
      const id = distinct.intern(draft);
      if (id < offsets.length) return offsets[id];
      writer.reserve(4 * book);
      return (offsets[id] = writer.addList(draft.items.subarray(0, draft.length)));
    });
  const [plainSet, bookSet] = [portsOfKind(0), portsOfKind(1)];
  const updateSet = once(updateSets.starts.length, 0, (set) => writer.addList(membersOf(updateSets, set)));
  // The leaves stand together, apart from their sets, so that the kernel finds more of them in the cache.
  const first = writer.reserve(leafPortSet.length * Leaf.Bytes, Leaf.Bytes);
  return once(leafPortSet.length, EMPTY_LEAF, (leaf) => {
    const at = first + leaf * Leaf.Bytes;
    writer.set(at + Leaf.Number, leaf);
    writer.set(at + Leaf.PlainPorts, plainSet(leafPortSet[leaf]));
    writer.set(at + Leaf.BookPorts, bookSet(leafPortSet[leaf]));
    writer.set(at + Leaf.Updates, updateSet(leafUpdateSet[leaf]));
    return at + Target.Leaf;
  });
}
