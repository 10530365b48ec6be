import type { Inspection } from '../../engine/inspection.js';
import type { Condition } from '../../rules/rule-set.js';

export type Leaf = Exclude<Condition, { kind: 'not' | 'and' | 'or' }>;

function leafHolds(leaf: Leaf, { fields, comparisons }: Inspection): boolean {
  if (leaf.kind === 'constant') return leaf.value;
  if (leaf.kind === 'comparison') return comparisons[leaf.comparison];
  const value = fields[leaf.field];
  if (value === undefined) return false;
  return leaf.kind === 'range'
    ? leaf.low <= value && value <= leaf.high
    : leaf.values.includes(value) !== leaf.excluded;
}

/**
 * The fewest tests that would have to turn out the other way for `condition` to be `wanted`: none, if it is.
 * The diagram can't tell this, since it has forgotten the rules.
 */
export function obstacles(condition: Condition, inspection: Inspection, wanted = true): Leaf[] {
  switch (condition.kind) {
    case 'not':
      return obstacles(condition.operand, inspection, !wanted);
    case 'and':
    case 'or': {
      const each = condition.terms.map((term) => obstacles(term, inspection, wanted));
      const needsAll = (condition.kind === 'and') === wanted;
      return needsAll
        ? each.flat()
        : each.reduce((best, other) => (other.length < best.length ? other : best));
    }
    default:
      return leafHolds(condition, inspection) === wanted ? [] : [condition];
  }
}
