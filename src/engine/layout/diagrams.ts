// The records of the tables that make up decision diagrams.

/** Where a target or an operand has its kind. */
export const KIND_MASK = 3;

/** A target is the offset of a record, with its kind in the low two bits. */
export const enum Target {
  /** A `Node`. */
  Field = 0,
  /** A `Leaf`, or in a guard diagram an `AggregateLeaf`. */
  Leaf = 1,
  /** A `Branch`. */
  Comparison = 2,
  /** In the dispatch table alone: the address of a plan. */
  Plan = 3,
}

/** Every diagram's leaf 0, which does nothing, stands just after the types. */
export const EMPTY_LEAF = 128 + 256 * 128 + 1;

/** It picks an edge by the value of a field. */
export const enum Node {
  /** As in its `Diagram`. */
  Number = 0,
  Field = 4,
  /** The target for a message that lacks the field. */
  Absent = 8,
  LastEdge = 12,
  /** u64: where the guide's first bucket starts. Each bucket is 2^`Shift` wide. */
  Least = 16,
  /** u8 */
  Shift = 24,
  /** u8: a `Decider`. */
  Decider = 25,
  /** 0 if it has no guide. */
  LastBucket = 28,
  /** For each bucket, the offset of the edge at which the search starts. */
  Guide = 32,
  Edges = 36,
}

/** What tells a node's edge. The dispatch table holds the outcome of all but the first. */
export const enum Decider {
  Message,
  Symbol,
  Type,
  /** The node asks only whether the type has the field. */
  Presence,
}

export const enum Edge {
  /** u64: the largest value that takes it. */
  High = 0,
  Target = 8,
  Bytes = 12,
}

export const enum Branch {
  Number = 0,
  Comparison = 4,
  IfFalse = 8,
  IfTrue = 12,
  Bytes = 16,
}

/** The word before a set of book ports is the address of its group, once the kernel has made one. */
export const enum Leaf {
  Number = 0,
  PlainPorts = 4,
  BookPorts = 8,
  Updates = 12,
  Bytes = 16,
}

export const enum AggregateLeaf {
  Number = 0,
  /** A list of the offset of each `Aggregate`. */
  Aggregates = 4,
}

/** An operand is the offset of a field, an `Aggregate` or a `Variable`, with its kind in the low two bits. */
export const enum Operand {
  One,
  Field,
  Aggregate,
  Variable,
}

export const enum Comparison {
  /** f64: the nearest to each factor. */
  LeftFactor = 0,
  RightFactor = 8,
  Left = 16,
  Right = 20,
  /** Each is a list of limbs, which extends with its sign. */
  ExactLeftFactor = 24,
  ExactRightFactor = 28,
  /** From the lowest bit: whether it holds when the left side is less, equal and greater. */
  Outcomes = 32,
  Bytes = 40,
}
