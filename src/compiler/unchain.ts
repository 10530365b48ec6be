import type { Forest } from './forest.js';
import type { Levels } from './order-tests.js';

/** Replaces each node on a chain of comparisons by a binary search over the comparisons themselves. */
export function unchain(root: number, forest: Forest, { chains }: Levels): number {
  if (chains.size === 0) return root;
  const replacements = new Map<number, number>();
  const replace = (target: number): number => replacements.get(target) ?? target;

  /** Tells apart a node's edges from `first` to `last`. */
  function search(node: number, levelOfRank: readonly number[], first: number, last: number): number {
    if (first === last) return replace(forest.edgeTarget(node, first));
    const levelAt = (edge: number): number => levelOfRank[forest.edgeLowCode(node, edge)];
    let middle = last;
    for (let edge = first + 1; edge < last; edge++) if (levelAt(edge) < levelAt(middle)) middle = edge;
    const below = search(node, levelOfRank, first, middle - 1);
    const draft = forest.open(levelAt(middle), below);
    forest.addEdge(draft, 0, below);
    forest.addEdge(draft, 1, search(node, levelOfRank, middle, last));
    return forest.close(draft);
  }

  function copy(node: number): number {
    const draft = forest.open(forest.level(node), replace(forest.absentTarget(node)));
    for (let edge = 0; edge < forest.edgeCount(node); edge++)
      forest.addEdge(draft, forest.edgeLowCode(node, edge), replace(forest.edgeTarget(node, edge)));
    return forest.close(draft);
  }

  for (const node of Int32Array.from(forest.reachable(root)).sort()) {
    const levelOfRank = chains.get(forest.level(node));
    replacements.set(
      node,
      levelOfRank ? search(node, levelOfRank, 0, forest.edgeCount(node) - 1) : copy(node),
    );
  }
  return replace(root);
}
