import type { Field, Format } from '../format/format.js';
import { valueToText, type WireValue } from '../format/wire-value.js';
import type { Condition, RuleSet, WrittenRule } from './rule-set.js';

const MAX_SHOWN = 10;

/** The symbol field itself, or its full name in one message, such as `add_order.stock`. */
function readsSymbol({ spans }: Field, symbol: Field): boolean {
  return (
    spans.length > 0 &&
    spans.every((span) =>
      symbol.spans.some((each) => each.typeCode === span.typeCode && each.bitOffset === span.bitOffset),
    )
  );
}

function valuesOf(test: Extract<Condition, { field: number }>): readonly WireValue[] {
  if (test.kind === 'set') return test.values;
  return test.low === test.high ? [test.low] : [];
}

/** Every symbol that the rules name, with the first rule that does. */
export function namedSymbols({
  format,
  rules,
}: Pick<RuleSet, 'format' | 'rules'>): Map<WireValue, WrittenRule> {
  const symbols = new Map<WireValue, WrittenRule>();
  const { fields, symbolField } = format;
  if (symbolField === undefined) return symbols;
  const isSymbol = fields.map((field) => readsSymbol(field, fields[symbolField]));
  const visit = (condition: Condition, rule: WrittenRule): void => {
    if (condition.kind === 'not') visit(condition.operand, rule);
    else if ('terms' in condition) for (const term of condition.terms) visit(term, rule);
    else if ('field' in condition && isSymbol[condition.field])
      for (const value of valuesOf(condition)) if (!symbols.has(value)) symbols.set(value, rule);
  };
  for (const rule of rules) visit(rule.condition, rule);
  return symbols;
}

export function describeUnseen(symbols: readonly WireValue[], { fields, symbolField = 0 }: Format): string {
  const names = symbols.slice(0, MAX_SHOWN).map((value) => valueToText(value, fields[symbolField].bitWidth));
  const more = symbols.length > MAX_SHOWN ? ` and ${symbols.length - MAX_SHOWN} more symbols` : '';
  return `the rules name ${names.join(', ')}${more}, which the input never does`;
}
