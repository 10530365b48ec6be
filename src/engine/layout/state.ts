// The records of the tables that lead to state: aggregates, variables and book ports.

export const enum Aggregate {
  /** u8 each. */
  Reducer = 0,
  Window = 1,
  BySymbol = 2,
  /** The size of one message's entry in the window. */
  EntryBytes = 3,
  /** The address of its state, which the kernel writes. */
  State = 4,
  Field = 8,
  WeightField = 12,
  /** u64: messages or nanoseconds. */
  Span = 16,
  /** 0 if it has no limit of its own. */
  MaxBytes = 24,
  // The kernel writes the rest with each update.
  /** The address of the slot that the message updated. */
  Slot = 28,
  /** u64: the serial number of that message. */
  Serial = 32,
  /** f64: the nearest to the value's parts. The denominator is NaN if there is no value. */
  Numerator = 40,
  Denominator = 48,
  /** u64: when the tumbling window of that message began. */
  Since = 56,
  Bytes = 64,
}

/** The kernel goes by this order: those up to `Vwap` are quotients, and those from `Min` on are extremes. */
export const enum Reducer {
  Avg,
  Vwap,
  Sum,
  Count,
  Min,
  Max,
}

export const enum Window {
  Count,
  Sliding,
  Tumbling,
}

export const enum Variable {
  /** u64: the length of its window, or 0. */
  TumblingNs = 0,
  Scale = 8,
  /** The kernel writes these: the address of its state, and the next in `Tables.Rescaled`. */
  State = 12,
  NextRescaled = 16,
  Bytes = 24,
}

export const enum Update {
  /** f64: the nearest to the multiplier. */
  Multiplier = 0,
  ExactMultiplier = 8,
  Variable = 12,
  Field = 16,
  /** 1 for `set`, and 0 for `add`. */
  Replaces = 20,
  Bytes = 24,
}

/** Only those of book ports are filled in. */
export const enum Port {
  /** u64: it changes when the port's rules do. */
  RulesDigest = 0,
  /** The address of its state, which the kernel writes. */
  State = 8,
  Bytes = 16,
}

/** It names a piece of state, so that the next rules find it again. */
export const enum Binding {
  /** Two u64: a hash of the name. */
  Digest = 0,
  Kind = 16,
  /** The `Aggregate`, `Variable` or `Port` that gets the state's address. */
  Owner = 20,
  Bytes = 24,
}

export const enum StateKind {
  Aggregate,
  Variable,
  Port,
}
