import type { Place } from '../common/source.js';
import type { Field, Format } from '../format/format.js';
import { pastLimit } from './parser/context.js';
import { Guard } from './guard.js';
import { MAX_AGGREGATES, MAX_STATEFUL_COMPARISONS } from './limits.js';
import { type Decimal, showNumber, tenTo } from './parser/numbers.js';
import type { Aggregate, Comparison, Condition, Operand, Operator, RuleSet, Variable } from './rule-set.js';

/** An aggregate as it is written. Its guard is known only when its whole rule has been read. */
export type AggregateCall = Omit<Aggregate, 'key'> & { readonly place: Place };

export type Side =
  | { readonly kind: 'field'; readonly field: Field }
  | { readonly kind: 'aggregate'; readonly call: AggregateCall }
  | { readonly kind: 'variable'; readonly index: number }
  | { readonly kind: 'one' };

/** `left operator factor × right`, in the units that people write. */
interface Written<T> {
  readonly left: T;
  readonly operator: Operator;
  readonly factor: Decimal;
  readonly right: T;
}

function greatestCommonDivisor(a: bigint, b: bigint): bigint {
  return b === 0n ? a : greatestCommonDivisor(b, a % b);
}

export function operandKey(operand: Operand): string {
  return operand.kind === 'one' ? '' : `${operand.kind}${operand.index}`;
}

/** The comparisons in which an aggregate or a variable takes part, and the aggregates with their guards. */
export class ComparisonTable {
  readonly aggregates: RuleSet['aggregates'][number][] = [];
  private readonly aggregateIndexes = new Map<string, number>();
  private readonly comparisons: Written<Operand>[] = [];
  private readonly comparisonIndexes = new Map<string, number>();
  private readonly drafts: Written<Side>[] = [];
  private mentions = 0;

  constructor(private readonly format: Format) {}

  /** Returns a stand-in, which `resolveDrafts` replaces. */
  draft(written: Written<Side>, place: Place): Condition {
    if (++this.mentions > MAX_STATEFUL_COMPARISONS) {
      throw pastLimit(place, MAX_STATEFUL_COMPARISONS, 'comparisons with aggregates and variables');
    }
    return { kind: 'comparison', comparison: this.drafts.push(written) - 1 };
  }

  /** Gives the aggregates in a rule's condition their guards. No `and` in it may stand directly in another. */
  resolveDrafts(condition: Condition): Condition {
    if (this.drafts.length === 0) return condition;
    const stateful = new Set<Condition>();
    const mark = (node: Condition): boolean => {
      const children = node.kind === 'not' ? [node.operand] : 'terms' in node ? node.terms : [];
      const found = children.filter(mark).length > 0 || node.kind === 'comparison';
      if (found) stateful.add(node);
      return found;
    };
    const resolve = (node: Condition, guard: Guard): Condition => {
      if (node.kind === 'comparison') return this.intern(this.drafts[node.comparison], guard);
      if (!stateful.has(node)) return node;
      if (node.kind === 'not') return { kind: 'not', operand: resolve(node.operand, guard) };
      if (!('terms' in node)) return node;
      const stateless = node.kind === 'and' ? node.terms.filter((term) => !stateful.has(term)) : [];
      const inner = guard.narrowedBy(stateless, this.format);
      return { kind: node.kind, terms: node.terms.map((term) => resolve(term, inner)) };
    };
    mark(condition);
    const resolved = resolve(condition, Guard.NONE);
    this.drafts.length = 0;
    return resolved;
  }

  /** Turns people's units into wire units, now that the variables' scales are known. */
  finish(variables: readonly Variable[]): Comparison[] {
    return this.comparisons.map(({ left, operator, factor, right }) => {
      const [leftSide, rightSide] = [this.describe(left, variables), this.describe(right, variables)];
      const leftFactor = tenTo(factor.scale + rightSide.scale);
      const rightFactor = factor.units * tenTo(leftSide.scale);
      const divisor = greatestCommonDivisor(leftFactor, rightFactor < 0n ? -rightFactor : rightFactor);
      const amount = showNumber(factor);
      const product = amount === '1' ? rightSide.label : `${amount} * ${rightSide.label}`;
      return {
        label: `${leftSide.label} ${operator} ${right.kind === 'one' ? amount : product}`,
        left,
        leftFactor: leftFactor / divisor,
        operator,
        right,
        rightFactor: rightFactor / divisor,
      };
    });
  }

  private describe(operand: Operand, variables: readonly Variable[]): { label: string; scale: number } {
    if (operand.kind === 'one') return { label: '1', scale: 0 };
    if (operand.kind === 'aggregate') {
      const { label, field } = this.aggregates[operand.index];
      return { label, scale: field === undefined ? 0 : this.format.fields[field].scale };
    }
    const { name, scale } = (operand.kind === 'field' ? this.format.fields : variables)[operand.index];
    return { label: name, scale };
  }

  private intern({ left, operator, factor, right }: Written<Side>, guard: Guard): Condition {
    const written = { left: this.operand(left, guard), operator, factor, right: this.operand(right, guard) };
    const key = `${operandKey(written.left)}${operator}${showNumber(factor)}${operandKey(written.right)}`;
    let comparison = this.comparisonIndexes.get(key);
    if (comparison === undefined) {
      comparison = this.comparisons.push(written) - 1;
      this.comparisonIndexes.set(key, comparison);
    }
    return { kind: 'comparison', comparison };
  }

  private operand(side: Side, guard: Guard): Operand {
    if (side.kind === 'field') return { kind: 'field', index: side.field.id };
    if (side.kind !== 'aggregate') return side;
    const key = guard.key === Guard.NONE.key ? side.call.label : `${side.call.label} if ${guard.key}`;
    let index = this.aggregateIndexes.get(key);
    if (index === undefined) {
      if (this.aggregates.length === MAX_AGGREGATES)
        throw pastLimit(side.call.place, MAX_AGGREGATES, 'aggregates');
      index = this.aggregates.push({ ...side.call, key, guard: guard.condition }) - 1;
      this.aggregateIndexes.set(key, index);
    }
    return { kind: 'aggregate', index };
  }
}
