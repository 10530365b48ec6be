import type { Budget } from './budget.js';
import { IntList } from './int-list.js';
import { SequenceTable } from './sequence-table.js';
import { Multiset } from './multiset.js';

/** The target that does nothing: leaf 0, the empty set. */
export const NOTHING = ~0;

/** What `soleLeaf` gives for a node that leads to several leaves besides `NOTHING`. */
export const MANY_LEAVES = 0;

/** A leaf's level: below every test. */
export const LEAF_LEVEL = 0x3fffffff;

/**
 * The node store of the binary decision diagrams under construction, which all share their nodes.
 * A target is a node's id, or `~id` of a set of actions.
 * Only reduced nodes are made, so equal functions have equal targets, and a node's id is above its children's.
 */
export class Bdd {
  /** Each is its level, its absent target, and then for each edge its low code and its target. */
  readonly nodes = new SequenceTable();
  /** Sets of actions, in no order. */
  readonly sets = new SequenceTable();
  private readonly soleLeaves = new IntList();
  /** A stack, so that an edge's target may be built while its node is open. */
  private readonly drafts = new IntList();
  private readonly actions = new Multiset();
  /** The leaf of each action alone, once known: most rules have just one. */
  private readonly singleLeaves: Int32Array;

  constructor(
    readonly actionCount: number,
    readonly budget: Budget,
  ) {
    this.singleLeaves = new Int32Array(actionCount);
    this.actions.reset(actionCount);
    this.actions.intern(this.sets);
  }

  /** Not for use within an `attempt`. */
  leaf(actions: readonly number[]): number {
    if (actions.length === 1) return (this.singleLeaves[actions[0]] ||= this.internLeaf(actions));
    return this.internLeaf(actions);
  }

  private internLeaf(actions: readonly number[]): number {
    this.actions.reset();
    for (const action of actions) this.actions.add(action);
    return ~this.actions.intern(this.sets);
  }

  level(target: number): number {
    return target < 0 ? LEAF_LEVEL : this.nodes.data.items[this.nodes.start(target)];
  }

  absentTarget(node: number): number {
    return this.nodes.data.items[this.nodes.start(node) + 1];
  }

  edgeCount(node: number): number {
    return ((this.nodes.end(node) - this.nodes.start(node)) >> 1) - 1;
  }

  edgeLowCode(node: number, edge: number): number {
    return this.nodes.data.items[this.nodes.start(node) + 2 * edge + 2];
  }

  edgeTarget(node: number, edge: number): number {
    return this.nodes.data.items[this.nodes.start(node) + 2 * edge + 3];
  }

  /** The one leaf besides `NOTHING` that a target leads to, or `MANY_LEAVES`. */
  soleLeaf(target: number): number {
    return target < 0 ? target : this.soleLeaves.items[target];
  }

  /** Starts a node. Give it edges from code 0 upwards, then close it. */
  open(level: number, absentTarget: number): number {
    this.drafts.push(level);
    this.drafts.push(absentTarget);
    return this.drafts.length - 2;
  }

  /** An edge with the same low code as the last one takes its place. */
  addEdge(draft: number, lowCode: number, target: number): void {
    const { drafts } = this;
    if (drafts.length > draft + 2 && drafts.items[drafts.length - 2] === lowCode) drafts.length -= 2;
    if (drafts.length > draft + 2 && drafts.items[drafts.length - 1] === target) return;
    drafts.push(lowCode);
    drafts.push(target);
  }

  close(draft: number): number {
    const { drafts } = this;
    const { items, length } = drafts;
    const decidesNothing = length === draft + 4 && items[draft + 1] === items[draft + 3];
    const target = decidesNothing ? items[draft + 1] : this.nodes.intern(drafts, draft);
    if (target === this.soleLeaves.length) {
      let sole = NOTHING;
      for (let at = draft + 1; at < length && sole !== MANY_LEAVES; at += 2) {
        const leaf = this.soleLeaf(items[at]);
        if (leaf !== NOTHING) sole = sole === NOTHING || sole === leaf ? leaf : MANY_LEAVES;
      }
      this.soleLeaves.push(sole);
    }
    drafts.length = draft;
    this.budget.spend((length - draft) >> 1);
    return target;
  }

  /** The target that `build` makes, or undefined, with nothing left behind, if it takes more than `steps`. */
  attempt(steps: number, build: () => number): number | undefined {
    const nodeCount = this.nodes.count;
    const setCount = this.sets.count;
    const target = this.budget.attempt(steps, build);
    if (target === undefined) {
      this.nodes.truncate(nodeCount);
      this.sets.truncate(setCount);
      this.soleLeaves.length = nodeCount;
      this.drafts.length = 0;
    }
    return target;
  }

  /** The nodes under a target, breadth first. */
  reachable(root: number): number[] {
    const found = new Set(root < 0 ? [] : [root]);
    const { items } = this.nodes.data;
    for (const node of found) {
      for (let at = this.nodes.start(node) + 1; at < this.nodes.end(node); at += 2)
        if (items[at] >= 0) found.add(items[at]);
    }
    return [...found];
  }
}
