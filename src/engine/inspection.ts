import type { WireValue } from '../format/wire-value.js';

/** All that the engine saw and did for one message. Lists are indexed as in the `Program`. */
export interface Inspection {
  /** By field id, and undefined where the message lacks the field. */
  readonly fields: readonly (WireValue | undefined)[];
  /** Whether the symbol came from the directory, and not from the message itself. */
  readonly symbolFromDirectory: boolean;
  readonly nowNs: number;
  /** After the message fed them. One that is kept by symbol is that of the message's symbol. */
  readonly aggregates: readonly AggregateState[];
  /** In each variable's own units. */
  readonly variablesBefore: readonly bigint[];
  readonly variablesAfter: readonly bigint[];
  readonly comparisons: readonly boolean[];
  /** One for each diagram. */
  readonly guardPaths: readonly Path[];
  readonly matchPaths: readonly Path[];
  /** The ports that matching rules name. */
  readonly rulePorts: readonly number[];
  /** The ports that get the message. Only book ports make it differ from `rulePorts`. */
  readonly ports: readonly number[];
  readonly updates: readonly number[];
  /**
   * What decided for book ports: the `rules`; a type that they `always` get; or the `order` that the message refers
   * to, which just the book ports in `ports` had got.
   */
  readonly bookReason: 'rules' | 'always' | 'order';
}

export interface AggregateState {
  readonly fed: boolean;
  /** Exact, in wire units. Undefined where there is none, as for the average of an empty window. */
  readonly value: Fraction | undefined;
}

export interface Fraction {
  readonly numerator: bigint;
  readonly denominator: bigint;
}

export interface Path {
  /** `node` and `target` are numbered as in the `Diagram`, and `test` indexes `Program.tests`. */
  readonly steps: readonly { readonly node: number; readonly test: number; readonly target: number }[];
  readonly leaf: number;
}
