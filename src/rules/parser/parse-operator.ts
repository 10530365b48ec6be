import { type Context, pastLimit } from './context.js';
import { MAX_LIST_LENGTH } from '../limits.js';
import type { Operator } from '../rule-set.js';
import type { Scanner } from './scanner.js';

export type ListOperator = 'in' | 'not in';

const MISSPELLINGS = new Map([
  ['===', '=='],
  ['!==', '!='],
  ['<>', '!='],
  ['=!', '!='],
  ['=>', '>='],
  ['=<', '<='],
]);
const OPERATORS_HINT = 'the comparisons are ==, !=, <, <=, >, >=, in (a, b) and not in (a, b)';

function isOperatorCode(code: number): boolean {
  return code === 0x21 || (code >= 0x3c && code <= 0x3e);
}

function takeSymbol(scanner: Scanner): Operator | undefined {
  if (scanner.take('==')) return '==';
  if (scanner.take('>=')) return '>=';
  if (scanner.take('>')) return '>';
  if (scanner.take('<=')) return '<=';
  if (scanner.take('<')) return '<';
  if (scanner.take('=')) return '==';
  if (scanner.take('!=') || scanner.take('≠')) return '!=';
  if (scanner.take('≥')) return '>=';
  return scanner.take('≤') ? '<=' : undefined;
}

export function takeOperator(scanner: Scanner): Operator | ListOperator {
  const { at } = scanner;
  const operator = takeSymbol(scanner);
  if (operator !== undefined) {
    if (!isOperatorCode(scanner.codeAt(scanner.at))) return operator;
    const written = scanner.match(/[!<=> ]{0,8}/y, at)?.[0].trimEnd() ?? '';
    const meant = MISSPELLINGS.get(written) ?? (/^[<=>!] =$/.test(written) && written.replace(' ', ''));
    throw scanner.error(at, `"${written}" is not a comparison`, meant ? `write ${meant}` : OPERATORS_HINT);
  }
  if (scanner.takeKeyword('in')) return 'in';
  if (scanner.takeKeyword('not') && scanner.takeKeyword('in')) return 'not in';
  throw scanner.expected('a comparison', OPERATORS_HINT);
}

/** `(a, b, …)`. A comma may follow the last value, as it does in generated lists. */
export function takeList<T>(scanner: Scanner, context: Context, takeValue: () => T): T[] {
  scanner.expect('(', 'a list goes in parentheses, as in (a, b)');
  const values: T[] = [];
  do {
    if (values.length === MAX_LIST_LENGTH)
      throw pastLimit(scanner.place(), MAX_LIST_LENGTH, 'values in a list');
    context.countTerm(scanner);
    values.push(takeValue());
  } while (scanner.take(',') && !scanner.sees(')'));
  if (!scanner.take(')')) throw scanner.expected('"," or ")"', 'put commas between the values of a list');
  return values;
}
