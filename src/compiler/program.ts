import type { Format } from '../format/format.js';
import type { WireValue } from '../format/wire-value.js';
import type { Aggregate, Comparison, Port, Update, Variable } from '../rules/rule-set.js';

/**
 * Compiled rules: plain data with no source text, so it can be posted to a worker thread. A message is matched thus:
 *
 * 1. It updates each aggregate in the leaves that it reaches in `guardDiagrams`.
 * 2. It goes to each port in the leaves that it reaches in `matchDiagrams`.
 * 3. The updates in those leaves apply, once each, in ascending order.
 *
 * Ports, variables, aggregates, comparisons and updates keep their indexes from the rule set.
 */
export interface Program {
  readonly format: Format;
  readonly ruleCount: number;
  readonly ports: readonly Port[];
  /** By port. That of a book port changes when its rules do. */
  readonly portDigests: BigUint64Array;
  /** By port, if they were asked for. While one stays the same, so do the messages that its port gets. */
  readonly streamDigests?: readonly string[];
  readonly variables: readonly Variable[];
  readonly aggregates: readonly Aggregate[];
  readonly comparisons: readonly Comparison[];
  readonly updates: readonly Update[];
  /**
   * One table each, in the order in which every path meets them. The symbol field and the type come first where they
   * are tested (unless the caller fixed the order), since the engine looks both up in one dispatch table; comparisons come next.
   * Last come the terms of conditions that are linearised, so one field or comparison may have several tests.
   */
  readonly tests: readonly Test[];
  /** They test fields only, and see that a message has the fields that an aggregate needs. Each is in just one. */
  readonly guardDiagrams: readonly Diagram[];
  /** One, unless that would have grown too large. */
  readonly matchDiagrams: readonly Diagram[];
  /** The leaves of the feed diagrams. */
  readonly aggregateSets: IndexSets;
  /** The leaves of the match diagrams: leaf `i` is `portSets[leafPortSet[i]]` and `updateSets[leafUpdateSet[i]]`. */
  readonly leafPortSet: Int32Array;
  readonly leafUpdateSet: Int32Array;
  readonly portSets: IndexSets;
  readonly updateSets: IndexSets;
}

/** A test turns a message into a small code, which picks a node's edge. */
export type Test =
  /** The code is the last `i` with `cuts[i]` ≤ the value. `cuts` ascends from 0. */
  | {
      readonly kind: 'field';
      readonly field: number;
      readonly cuts: readonly WireValue[];
      /** Whether rules name only single values of it, so that exact matches and a default do. */
      readonly exact: boolean;
    }
  /** The code is 0 for false and 1 for true. It is never absent. */
  | { readonly kind: 'comparison'; readonly comparison: number };

/**
 * A reduced, ordered, multi-terminal decision diagram. A target is a node's index, or `~leaf` when it is negative.
 * Leaf 0 does nothing. Node `n` owns the edges from `nodeFirstEdge[n]` to before `nodeFirstEdge[n + 1]`. Their
 * `edgeLowCode` ascends from 0, and a message takes the last edge whose low code is at most its own code.
 * Nodes are sorted by their test, so the root is node 0 and every edge leads to a later node or a leaf.
 */
export interface Diagram {
  readonly root: number;
  readonly nodeTest: Int32Array;
  /** The target for a message that lacks the field. */
  readonly nodeAbsentTarget: Int32Array;
  readonly nodeFirstEdge: Int32Array;
  readonly edgeLowCode: Int32Array;
  readonly edgeTarget: Int32Array;
}

/** Distinct sets. Set `i` is `members` from `starts[i]` to before `starts[i + 1]`, ascending. Set 0 is empty. */
export interface IndexSets {
  readonly starts: Int32Array;
  readonly members: Int32Array;
}
