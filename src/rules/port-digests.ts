import { createSha256 } from '../common/sha256.js';
import type { Condition, RuleSet } from './rule-set.js';

function spell(condition: Condition, ruleSet: RuleSet): string {
  switch (condition.kind) {
    case 'constant':
      return String(condition.value);
    case 'not':
      return `!${spell(condition.operand, ruleSet)}`;
    case 'and':
    case 'or':
      return `${condition.kind}(${condition.terms
        .map((term) => spell(term, ruleSet))
        .sort()
        .join()})`;
    case 'range':
      return `${condition.field}:${condition.low}..${condition.high}`;
    case 'set':
      return `${condition.field}${condition.excluded ? '!' : '='}${condition.values.join(' ')}`;
    case 'comparison':
      return ruleSet.comparisons[condition.comparison].label;
  }
}

/**
 * For each book port, a hash of the conditions of the rules that name it, in whatever order and file they stand. It tells
 * whose rules a reload has changed. Other ports have 0.
 */
export function portDigests(ruleSet: RuleSet): BigUint64Array {
  const conditions = ruleSet.ports.map(({ book }) => (book ? new Set<string>() : undefined));
  for (const { condition, ports } of ruleSet.rules) {
    let text: string | undefined;
    for (const port of ports) conditions[port]?.add((text ??= spell(condition, ruleSet)));
  }
  return BigUint64Array.from(conditions, (texts) =>
    texts === undefined
      ? 0n
      : createSha256()
          .update([...texts].sort().join('\n'))
          .digest()
          .readBigUInt64LE(),
  );
}
