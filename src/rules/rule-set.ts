import type { Diagnostic, Place } from '../common/source.js';
import type { PortUrl } from '../common/url.js';
import type { Format } from '../format/format.js';
import type { WireValue } from '../format/wire-value.js';

/** Checked rules. Fields, ports, variables, aggregates, comparisons and updates are named by their index. */
export interface RuleSet {
  readonly format: Format;
  /** In file order. */
  readonly rules: readonly WrittenRule[];
  /** In order of first mention, declared or not. */
  readonly ports: readonly Located<Port>[];
  readonly variables: readonly Located<Variable>[];
  /** Identical ones appear once. */
  readonly aggregates: readonly Located<Aggregate & { readonly guard: Condition }>[];
  /** Identical ones appear once. */
  readonly comparisons: readonly Comparison[];
  /** In file order. */
  readonly updates: readonly Update[];
  readonly warnings: readonly Diagnostic[];
}

/** The place is its declaration, or else its first use. */
export type Located<T> = T & { readonly place: Place };

export interface Rule extends Place {
  readonly condition: Condition;
  readonly ports: readonly number[];
  readonly updates: readonly number[];
}

export interface WrittenRule extends Rule {
  /** The offset just past its last action. */
  readonly end: number;
}

/** `range` and `set` are false on a message that lacks the field, whatever their values, even when `excluded`. */
export type Condition =
  | { readonly kind: 'constant'; readonly value: boolean }
  | { readonly kind: 'not'; readonly operand: Condition }
  | { readonly kind: 'and' | 'or'; readonly terms: readonly Condition[] }
  /** low ≤ value ≤ high, and low ≤ high. Both fit the field. */
  | { readonly kind: 'range'; readonly field: number; readonly low: WireValue; readonly high: WireValue }
  /** The value is one of `values` (ascending, distinct, fitting the field), or with `excluded` none of them. */
  | {
      readonly kind: 'set';
      readonly field: number;
      readonly values: readonly WireValue[];
      readonly excluded: boolean;
    }
  | { readonly kind: 'comparison'; readonly comparison: number };

export interface Port {
  readonly name: string;
  readonly url: PortUrl | undefined;
  readonly book: boolean;
}

export interface Variable {
  readonly name: string;
  readonly tumblingNs: number | undefined;
  /** It holds a whole number of 10^-scale units: the finest scale of any of its updates. */
  readonly scale: number;
}

/** `inc()` is an `add` of one, and `reset()` a `set` to zero. */
export interface Update {
  readonly variable: number;
  readonly operation: 'add' | 'set';
  /** In the variable's units, the amount is `multiplier` times the field's wire value, or with no field just `multiplier`. */
  readonly field: number | undefined;
  readonly multiplier: bigint;
}

export type Window =
  | { readonly kind: 'count'; readonly messages: number }
  | { readonly kind: 'sliding' | 'tumbling'; readonly durationNs: number };

export interface Aggregate {
  /** Equal for equal function, fields, window, grouping and guard, from one rule set to the next too. */
  readonly key: string;
  /** As a person would write it: `avg(price, 100)`. */
  readonly label: string;
  readonly function: 'avg' | 'sum' | 'min' | 'max' | 'count' | 'vwap';
  /** The price for `vwap`, and undefined for `count`. */
  readonly field: number | undefined;
  /** The shares for `vwap`. */
  readonly weightField: number | undefined;
  readonly window: Window;
  /** One value for each value of the format's symbol field, which a message must then have. */
  readonly bySymbol: boolean;
  /** A memory limit of its own. Past it, this aggregate has no value for a time, and the others go on. */
  readonly maxBytes?: number;
}

export type Operand =
  | { readonly kind: 'field' | 'aggregate' | 'variable'; readonly index: number }
  /** The number 1. A constant is a factor times this. */
  | { readonly kind: 'one' };

export type Operator = '==' | '!=' | '<' | '<=' | '>' | '>=';

/**
 * `left × leftFactor  operator  right × rightFactor`, exactly, where an aggregate or a variable takes part.
 * Operands are in their own units (wire values), since the factors take in all decimal scales. `leftFactor` is positive.
 * It is false if the message lacks a field operand or does not feed an aggregate operand.
 */
export interface Comparison {
  /** As a person would write it: `price > 1.01 * vwap(5s, by stock)`. */
  readonly label: string;
  readonly left: Operand;
  readonly leftFactor: bigint;
  readonly operator: Operator;
  readonly right: Operand;
  readonly rightFactor: bigint;
}
