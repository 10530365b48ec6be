import type { Format } from '../../format/format.js';
import type { Aggregate, Condition, Rule, RuleSet } from '../../rules/rule-set.js';

/** The fields without which a message does not update an aggregate. */
export function neededFields(aggregate: Aggregate, format: Format): number[] {
  const fields = [
    aggregate.field,
    aggregate.weightField,
    aggregate.bySymbol ? format.symbolField : undefined,
  ];
  return fields.filter((field) => field !== undefined);
}

/** Each aggregate's guard as a rule whose one "port" is the aggregate, so that the same passes compile it. */
export function guardRules({ aggregates, format }: RuleSet): Rule[] {
  return aggregates.map((aggregate, index) => {
    const present = neededFields(aggregate, format).map((field): Condition => ({
      kind: 'set',
      field,
      values: [],
      excluded: true,
    }));
    const condition: Condition = { kind: 'and', terms: [aggregate.guard, ...present] };
    return { ...aggregate.place, condition, ports: [index], updates: [] };
  });
}
