import type { Partition } from './partition.js';
import { NOTHING, type Bdd } from '../bdd/bdd.js';
import type { Test } from '../program.js';

const GOLDEN_RATIO = 0.618_033_988_75;

function groupBy<T, Key>(items: readonly T[], keyOf: (item: T) => Key): T[][] {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (groups.get(key)?.push(item) === undefined) groups.set(key, [item]);
  }
  return [...groups.values()];
}

/** The levels on one path that goes as deep as it readily can. For an `and` of tests, that is all of them. */
function levelsOnPath(bdd: Bdd, root: number): number[] {
  const levels: number[] = [];
  for (let node = root; node >= 0;) {
    levels.push(bdd.level(node));
    let next = bdd.absentTarget(node);
    for (let edge = 0; next < 0 && edge < bdd.edgeCount(node); edge++) next = bdd.edgeTarget(node, edge);
    node = next;
  }
  return levels;
}

/** Groups partitions that test the same fields. It is mostly partitions of different shapes that multiply each other. */
export function groupByShape(
  partitions: readonly Partition[],
  bdd: Bdd,
  tests: readonly Test[],
): Partition[][] {
  return groupBy(partitions, ({ root }) => {
    const levels = levelsOnPath(bdd, root);
    const fields = levels.filter((level) => tests[level].kind === 'field');
    return `${fields.join()}${fields.length < levels.length ? '+' : ''}`;
  });
}

/**
 * Orders partitions so that any run of them is cheap to unite. Partitions for different symbols (or values of whichever exact
 * field is first) never multiply, so a run takes an equal share of every symbol's. Within a symbol, partitions with the
 * same last test and the same actions stay together.
 */
export function interleave(partitions: readonly Partition[], bdd: Bdd, tests: readonly Test[]): Partition[] {
  const firstValue = ({ root }: Partition): number => {
    const test = root < 0 ? undefined : tests[bdd.level(root)];
    if (test?.kind !== 'field' || !test.exact || bdd.edgeTarget(root, 0) !== NOTHING) return 0;
    return bdd.edgeCount(root) > 1 ? bdd.edgeLowCode(root, 1) : 0;
  };
  return groupBy(partitions, firstValue)
    .flatMap((group, index) =>
      group
        .map((partition) => ({ partition, last: levelsOnPath(bdd, partition.root).at(-1) ?? 0 }))
        .sort((a, b) => a.last - b.last || bdd.soleLeaf(b.partition.root) - bdd.soleLeaf(a.partition.root))
        .map(({ partition }, rank) => ({
          partition,
          place: (rank + ((index * GOLDEN_RATIO) % 1)) / group.length,
        })),
    )
    .sort((a, b) => a.place - b.place)
    .map(({ partition }) => partition);
}
