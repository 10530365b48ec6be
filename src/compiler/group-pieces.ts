import type { Piece } from './build-pieces.js';
import { NOTHING, type Forest } from './forest.js';
import type { Test } from './program.js';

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
function levelsOnPath(forest: Forest, root: number): number[] {
  const levels: number[] = [];
  for (let node = root; node >= 0;) {
    levels.push(forest.level(node));
    let next = forest.absentTarget(node);
    for (let edge = 0; next < 0 && edge < forest.edgeCount(node); edge++)
      next = forest.edgeTarget(node, edge);
    node = next;
  }
  return levels;
}

/** Groups pieces that test the same fields. It is mostly pieces of different shapes that multiply each other. */
export function groupByShape(pieces: readonly Piece[], forest: Forest, tests: readonly Test[]): Piece[][] {
  return groupBy(pieces, ({ root }) => {
    const levels = levelsOnPath(forest, root);
    const fields = levels.filter((level) => tests[level].kind === 'field');
    return `${fields.join()}${fields.length < levels.length ? '+' : ''}`;
  });
}

/**
 * Orders pieces so that any run of them is cheap to unite. Pieces for different symbols (or values of whichever exact
 * field is first) never multiply, so a run takes an equal share of every symbol's. Within a symbol, pieces with the
 * same last test and the same actions stay together.
 */
export function interleave(pieces: readonly Piece[], forest: Forest, tests: readonly Test[]): Piece[] {
  const firstValue = ({ root }: Piece): number => {
    const test = root < 0 ? undefined : tests[forest.level(root)];
    if (test?.kind !== 'field' || !test.exact || forest.edgeTarget(root, 0) !== NOTHING) return 0;
    return forest.edgeCount(root) > 1 ? forest.edgeLowCode(root, 1) : 0;
  };
  return groupBy(pieces, firstValue)
    .flatMap((group, index) =>
      group
        .map((piece) => ({ piece, last: levelsOnPath(forest, piece.root).at(-1) ?? 0 }))
        .sort((a, b) => a.last - b.last || forest.soleLeaf(b.piece.root) - forest.soleLeaf(a.piece.root))
        .map(({ piece }, rank) => ({ piece, place: (rank + ((index * GOLDEN_RATIO) % 1)) / group.length })),
    )
    .sort((a, b) => a.place - b.place)
    .map(({ piece }) => piece);
}
