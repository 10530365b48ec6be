import type { WireValue } from '../../format/wire-value.js';
import type { Condition, Rule } from '../../rules/rule-set.js';

export interface FieldUse {
  readonly field: number;
  /** The first and the last values of all the ranges that rules name, and the values of their sets. */
  readonly lows: Set<WireValue>;
  readonly highs: Set<WireValue>;
  readonly values: Set<WireValue>;
  exact: boolean;
  mentions: number;
}

/** What rules ask about, in order of first appearance. */
export interface Survey {
  readonly fields: ReadonlyMap<number, FieldUse>;
  readonly comparisons: ReadonlySet<number>;
}

export function survey(...ruleLists: (readonly Pick<Rule, 'condition'>[])[]): Survey {
  const fields = new Map<number, FieldUse>();
  const comparisons = new Set<number>();

  function mention(field: number): FieldUse {
    let use = fields.get(field);
    if (use === undefined) {
      use = { field, lows: new Set(), highs: new Set(), values: new Set(), exact: true, mentions: 0 };
      fields.set(field, use);
    }
    use.mentions++;
    return use;
  }

  function visit(condition: Condition): void {
    switch (condition.kind) {
      case 'constant':
        return;
      case 'not':
        return visit(condition.operand);
      case 'and':
      case 'or':
        for (const term of condition.terms) visit(term);
        return;
      case 'comparison':
        comparisons.add(condition.comparison);
        return;
      case 'range': {
        const use = mention(condition.field);
        use.lows.add(condition.low);
        use.highs.add(condition.high);
        if (condition.low !== condition.high) use.exact = false;
        return;
      }
      case 'set': {
        const use = mention(condition.field);
        for (const value of condition.values) use.values.add(value);
      }
    }
  }

  for (const rules of ruleLists) for (const rule of rules) visit(rule.condition);
  return { fields, comparisons };
}
