import type { Field, Format } from '../format/format.js';
import { valueToText, type WireValue } from '../format/wire-value.js';
import type { Condition, RuleSet } from './rule-set.js';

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

/** Every symbol that the rules spell out. */
export function namedSymbols({ format, rules }: RuleSet): WireValue[] {
  const { fields, symbolField } = format;
  if (symbolField === undefined) return [];
  const isSymbol = fields.map((field) => readsSymbol(field, fields[symbolField]));
  const symbols = new Set<WireValue>();
  const visit = (condition: Condition): void => {
    if (condition.kind === 'not') visit(condition.operand);
    else if (condition.kind === 'and' || condition.kind === 'or') condition.terms.forEach(visit);
    else if (condition.kind === 'set' && isSymbol[condition.field])
      for (const value of condition.values) symbols.add(value);
    else if (condition.kind === 'range' && isSymbol[condition.field] && condition.low === condition.high)
      symbols.add(condition.low);
  };
  for (const { condition } of rules) visit(condition);
  return [...symbols];
}

export function describeUnseen(symbols: readonly WireValue[], { fields, symbolField = 0 }: Format): string {
  const names = symbols.slice(0, MAX_SHOWN).map((value) => valueToText(value, fields[symbolField].bitWidth));
  const more = symbols.length > MAX_SHOWN ? ` and ${symbols.length - MAX_SHOWN} more symbols` : '';
  return `the rules name ${names.join(', ')}${more}, which the input never does`;
}
