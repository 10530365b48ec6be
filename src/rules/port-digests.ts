import { createSha256 } from '../common/sha256.js';
import type { Condition, RuleSet, Update } from './rule-set.js';

function textOf(condition: Condition, labels: readonly string[]): string {
  switch (condition.kind) {
    case 'constant':
      return String(condition.value);
    case 'not':
      return `!${textOf(condition.operand, labels)}`;
    case 'and':
    case 'or':
      return `${condition.kind}(${condition.terms
        .map((term) => textOf(term, labels))
        .sort()
        .join()})`;
    case 'range':
      return `${condition.field}:${condition.low}..${condition.high}`;
    case 'set':
      return `${condition.field}${condition.excluded ? '!' : '='}${condition.values.join(' ')}`;
    case 'comparison':
      return labels[condition.comparison];
  }
}

/**
 * For each book port, a hash of the conditions of the rules that name it, in whatever order and file they stand. It tells
 * whose rules a reload has changed. Other ports have 0.
 */
export function portDigests(ruleSet: RuleSet): BigUint64Array {
  const labels = ruleSet.comparisons.map(({ label }) => label);
  const conditions = ruleSet.ports.map(({ book }) => (book ? new Set<string>() : undefined));
  for (const { condition, ports } of ruleSet.rules) {
    let text: string | undefined;
    for (const port of ports) conditions[port]?.add((text ??= textOf(condition, labels)));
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

function hash(texts: readonly string[]): string {
  return createSha256().update(texts.join('\n')).digest('base64').slice(0, 16);
}

/**
 * For every port, a hash of all that decides which messages it gets: its rules, the aggregates that they read, and,
 * if they read a variable, every rule that updates one.
 */
export function streamDigests({
  rules,
  ports,
  comparisons,
  aggregates,
  variables,
  updates,
}: RuleSet): string[] {
  // Where a variable is written is left out, since that decides nothing. Digests are stored and compared between
  // releases, so the text of a comparison and of an update must stay as it is.
  const identities = variables.map(({ name, tumblingNs, scale }) => [name, tumblingNs, scale]);
  const labelsWith = (state: string): string[] =>
    comparisons.map(({ left, leftFactor, operator, right, rightFactor }) => {
      const [first, second] = [left, right].map((side) => {
        if (side.kind === 'aggregate')
          return `${aggregates[side.index].key} ${aggregates[side.index].maxBytes}`;
        return side.kind === 'variable' ? identities[side.index].join() + state : JSON.stringify(side);
      });
      return `${leftFactor}*${first}${operator}${rightFactor}*${second}`;
    });
  const plain = labelsWith('');
  const updateText = ({ variable, operation, field, multiplier }: Update): string =>
    `${JSON.stringify(identities[variable])} ${operation} ${field} ${multiplier}`;
  const updating = rules.flatMap((rule) =>
    rule.updates.map((update) => `${textOf(rule.condition, plain)}:${updateText(updates[update])}`),
  );
  // Updates apply in the order of their indexes.
  const labels = labelsWith(hash([...updating, ...updates.map(updateText)]));
  const texts = ports.map(({ book }) => [String(book)]);
  for (const rule of rules) {
    const text = textOf(rule.condition, labels);
    for (const port of rule.ports) texts[port].push(text);
  }
  return texts.map((own) => hash(own.sort()));
}
