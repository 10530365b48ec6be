import type { AddressRange } from '../common/ipv4.js';
import type { Field } from '../format/format.js';
import { largestValue, type WireValue, wireValue } from '../format/wire-value.js';
import { type Decimal, tenTo } from './parser/numbers.js';
import type { Condition, Operator } from './rule-set.js';

export const TRUE: Condition = { kind: 'constant', value: true };
export const FALSE: Condition = { kind: 'constant', value: false };

export function join(kind: 'and' | 'or', terms: readonly Condition[]): Condition {
  if (terms.length === 0) return kind === 'and' ? TRUE : FALSE;
  return terms.length === 1 ? terms[0] : { kind, terms };
}

function step(value: WireValue, by: 1 | -1): WireValue {
  return value < Number.MAX_SAFE_INTEGER ? Number(value) + by : wireValue(BigInt(value) + BigInt(by));
}

function sortedDistinct(values: readonly WireValue[]): WireValue[] {
  return [...new Set(values)].sort((a, b) => (a < b ? -1 : 1));
}

/** Builds the tests of one field. Constants may lie between the field's values, or beyond them. */
export class FieldConditions {
  private readonly largest: WireValue;

  constructor(readonly field: Field) {
    this.largest = largestValue(field.bitWidth);
  }

  /** The wire values just below and just above a constant. They are equal if it is one itself. */
  neighbours({ units, scale }: Decimal): [floor: WireValue, ceiling: WireValue] {
    if (units < 0n) return [-1, -1];
    const [scaled, divisor] = [units * tenTo(this.field.scale), tenTo(scale)];
    return [wireValue(scaled / divisor), wireValue((scaled + divisor - 1n) / divisor)];
  }

  compare(operator: Operator, floor: WireValue, ceiling = floor): Condition {
    switch (operator) {
      case '==':
      case '!=':
        return this.oneOf(floor === ceiling ? [floor] : [], operator === '!=');
      case '<':
        return this.between(0, step(ceiling, -1));
      case '<=':
        return this.between(0, floor);
      case '>':
        return this.between(step(floor, 1), this.largest);
      case '>=':
        return this.between(ceiling, this.largest);
    }
  }

  oneOf(candidates: readonly WireValue[], excluded: boolean): Condition {
    const fits = (value: WireValue): boolean => value >= 0 && value <= this.largest;
    // `filter` leaves room for 16 more values, which a million tests of one value would feel.
    const values =
      candidates.length === 1 && fits(candidates[0]) ? candidates : sortedDistinct(candidates.filter(fits));
    if (values.length === 0) return excluded ? this.between(0, this.largest) : FALSE;
    return { kind: 'set', field: this.field.id, values, excluded };
  }

  within(prefixes: readonly AddressRange[], excluded: boolean): Condition {
    if (prefixes.every(({ low, high }) => low === high)) {
      return this.oneOf(
        prefixes.map(({ low }) => low),
        excluded,
      );
    }
    if (!excluded)
      return join(
        'or',
        prefixes.map(({ low, high }) => this.between(low, high)),
      );
    // The gaps, and not a negation, which would hold for a message that lacks the field.
    const gaps: Condition[] = [];
    let next = 0;
    for (const { low, high } of prefixes.toSorted((a, b) => a.low - b.low)) {
      if (low > next) gaps.push(this.between(next, low - 1));
      next = Math.max(next, high + 1);
    }
    if (next <= this.largest) gaps.push(this.between(next, this.largest));
    return join('or', gaps);
  }

  private between(from: WireValue, to: WireValue): Condition {
    const low = from < 0 ? 0 : from;
    const high = to > this.largest ? this.largest : to;
    return low > high ? FALSE : { kind: 'range', field: this.field.id, low, high };
  }
}
