import type { Digits } from '../entries.js';
import type { Capacities } from '../limits.js';

/** All that a loaded switch holds, from which its entries follow. It is stored in the manifest as it is. */
export interface Bmv2Image {
  readonly capacities: Capacities;
  /** The half of the `roots` and `updates` tables that is in force. */
  readonly bank: 0 | 1;
  readonly ports: readonly SwitchPort[];
  readonly aggregates: readonly AggregateSlot[];
  readonly variables: readonly VariableSlot[];
  readonly updates: readonly UpdateSlot[];
  /** One for each diagram; those that update aggregates come first. */
  readonly roots: readonly number[];
  /** Each comes after all that it leads to. */
  readonly states: readonly State[];
  readonly codebooks: readonly Codebook[];
  /** No id of a state, codebook or instance is used twice, so nothing left behind can be taken for something new. */
  readonly nextId: number;
}

export interface SwitchPort {
  readonly name: string;
  readonly number: number;
  /** Registers are stamped with it, so a new user of a number or a slot starts afresh with no register writes. */
  readonly instance: number;
  /** Without one, packets keep the feed's addresses. A source of 0 keeps the feed's source. */
  readonly address?: { source: number; destination: number; udpPort: number; ttl: number };
}

export interface AggregateSlot {
  readonly key: string;
  readonly slot: number;
  readonly instance: number;
  readonly function: 'mean' | 'total' | 'least' | 'most';
  readonly valueField: number;
  readonly weightField: number;
  readonly symbolField: number;
  readonly firstWindow: number;
  readonly windows: number;
  readonly firstSample: number;
  /** In messages. It is 0 for a tumbling window. */
  readonly length: number;
  /** 0 for a window of messages. */
  readonly tumblingNs: number;
}

export interface VariableSlot {
  readonly name: string;
  readonly scale: number;
  /** 0 if it never returns to 0. */
  readonly tumblingNs: number;
  readonly slot: number;
  readonly instance: number;
}

export interface UpdateSlot {
  readonly variable: VariableSlot;
  readonly adds: boolean;
  readonly field: number;
  readonly multiplier: Digits;
}

export type Side = { readonly factor: Digits } & (
  | { readonly kind: 'field'; readonly field: number }
  | { readonly kind: 'aggregate'; readonly slot: number }
  | { readonly kind: 'variable'; readonly variable: VariableSlot }
);

/** The values from `low` to `high`, both included, lead to the state `next`. */
export type Edge = readonly [low: Digits, high: Digits, next: number];

export interface FieldStep {
  readonly kind: 'field';
  readonly field: number;
  readonly absent: number;
  readonly otherwise: number;
  /** An edge of one value is an exact match. */
  readonly edges: readonly Edge[];
}

export interface ComparisonStep {
  readonly kind: 'comparison';
  readonly left: Side;
  readonly right: Side;
  readonly next: readonly [absent: number, less: number, equal: number, greater: number];
}

export interface LeafStep {
  readonly kind: 'leaf';
  /** Bit masks: of switch ports, of aggregates' slots, and of places in `Bmv2Image.updates`. */
  readonly ports: Digits;
  readonly aggregates: Digits;
  readonly updates: Digits;
}

export type Step = FieldStep | ComparisonStep | LeafStep;

export interface State {
  readonly id: number;
  readonly step: Step;
  /** These two matter only to a field step. A codebook of 0 is none. */
  readonly stage: number;
  readonly codebook: number;
}

export interface Codebook {
  readonly id: number;
  readonly stage: number;
  /** Code `i` stands for the values from `cuts[i]` to before `cuts[i + 1]`. */
  readonly cuts: readonly Digits[];
}

export function successors(step: Step): readonly number[] {
  if (step.kind === 'field') return [step.absent, step.otherwise, ...step.edges.map((edge) => edge[2])];
  return step.kind === 'comparison' ? step.next : [];
}
