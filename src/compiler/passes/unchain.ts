import type { Bdd } from '../bdd/bdd.js';
import type { Levels } from './order-tests.js';

/** Replaces each node on a chain of comparisons by a binary search over the comparisons themselves. */
export function unchain(root: number, bdd: Bdd, { chains }: Levels): number {
  if (chains.size === 0) return root;
  const replacements = new Map<number, number>();
  const replace = (target: number): number => replacements.get(target) ?? target;

  /** Tells apart a node's edges from `first` to `last`. */
  function search(node: number, levelOfRank: readonly number[], first: number, last: number): number {
    if (first === last) return replace(bdd.edgeTarget(node, first));
    const levelAt = (edge: number): number => levelOfRank[bdd.edgeLowCode(node, edge)];
    let middle = last;
    for (let edge = first + 1; edge < last; edge++) if (levelAt(edge) < levelAt(middle)) middle = edge;
    const below = search(node, levelOfRank, first, middle - 1);
    const draft = bdd.open(levelAt(middle), below);
    bdd.addEdge(draft, 0, below);
    bdd.addEdge(draft, 1, search(node, levelOfRank, middle, last));
    return bdd.close(draft);
  }

  function copy(node: number): number {
    const draft = bdd.open(bdd.level(node), replace(bdd.absentTarget(node)));
    for (let edge = 0; edge < bdd.edgeCount(node); edge++)
      bdd.addEdge(draft, bdd.edgeLowCode(node, edge), replace(bdd.edgeTarget(node, edge)));
    return bdd.close(draft);
  }

  for (const node of Int32Array.from(bdd.reachable(root)).sort()) {
    const levelOfRank = chains.get(bdd.level(node));
    replacements.set(node, levelOfRank ? search(node, levelOfRank, 0, bdd.edgeCount(node) - 1) : copy(node));
  }
  return replace(root);
}
