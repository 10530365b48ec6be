import { isMark, type Token } from './lexer.js';
import { MAX_NESTING } from '../limits.js';

type Operation = (a: number, b: number) => number | boolean;

/** From the loosest to the tightest. */
const LEVELS: readonly Partial<Record<string, Operation>>[] = [
  { '||': (a, b) => a !== 0 || b !== 0 },
  { '&&': (a, b) => a !== 0 && b !== 0 },
  { '==': (a, b) => a === b, '!=': (a, b) => a !== b },
  { '<': (a, b) => a < b, '<=': (a, b) => a <= b, '>': (a, b) => a > b, '>=': (a, b) => a >= b },
  { '<<': (a, b) => a * 2 ** b, '>>': (a, b) => Math.floor(a / 2 ** b) },
  { '+': (a, b) => a + b, '-': (a, b) => a - b },
  { '*': (a, b) => a * b, '/': (a, b) => Math.trunc(a / b), '%': (a, b) => a % b },
];

/** The value of a P4 literal such as `100`, `0x41` or `8w65`, or NaN. */
export function numberValue(literal: string): number {
  return Number(literal.replace(/^\d+[ws]/, '').replaceAll('_', '') || NaN);
}

/** The value of a constant such as `4 * (WORDS + 1)`, or NaN if any part of it is not understood. */
export function evaluate(tokens: readonly Token[], valueOfName: (name: string) => number): number {
  let at = 0;

  function operator(): string {
    const [first, second] = [tokens.at(at), tokens.at(at + 1)];
    if (first?.kind !== 'mark') return '';
    const pair = first.text + (second?.kind === 'mark' ? second.text : '');
    return LEVELS.some((level) => pair in level) ? pair : first.text;
  }

  function operand(depth: number): number {
    const token = tokens.at(at++);
    if (token === undefined || depth > MAX_NESTING) return NaN;
    if (token.kind === 'number') return numberValue(token.text);
    if (token.kind === 'name') return valueOfName(token.text);
    if (isMark(token, '-')) return -operand(depth + 1);
    if (isMark(token, '!')) {
      const value = operand(depth + 1);
      return Number.isNaN(value) ? NaN : Number(value === 0);
    }
    if (!isMark(token, '(')) return NaN;
    const value = operations(0, depth + 1);
    return isMark(tokens.at(at++), ')') ? value : NaN;
  }

  function operations(level: number, depth: number): number {
    if (level === LEVELS.length) return operand(depth);
    let value = operations(level + 1, depth);
    for (let operation; !Number.isNaN(value) && (operation = LEVELS[level][operator()]);) {
      at += operator().length;
      const right = operations(level + 1, depth);
      value = Number.isNaN(right) ? NaN : Number(operation(value, right));
    }
    return value;
  }

  const value = operations(0, 0);
  return at === tokens.length ? value : NaN;
}
