import { type Context, pastLimit } from './context.js';
import { FALSE, TRUE } from '../field-conditions.js';
import { MAX_NESTING } from '../limits.js';
import type { ComparisonParser } from './parse-comparison.js';
import type { Condition } from '../rule-set.js';
import type { Scanner } from './scanner.js';

function takeAnd(scanner: Scanner): boolean {
  return scanner.takeKeyword('and') || scanner.take('&&') || scanner.take('^') || scanner.take('∧');
}

function takeOr(scanner: Scanner): boolean {
  return scanner.takeKeyword('or') || scanner.take('||') || scanner.take('∨');
}

/** Merges an `and` that stands directly in an `and`, and likewise `or`. */
function flatten(condition: Condition): Condition {
  if (condition.kind === 'not') return { kind: 'not', operand: flatten(condition.operand) };
  if (!('terms' in condition)) return condition;
  const terms: Condition[] = [];
  const collect = (term: Condition): void => {
    if (term.kind === condition.kind) term.terms.forEach(collect);
    else terms.push(flatten(term));
  };
  collect(condition);
  return { kind: condition.kind, terms };
}

/** Reads the logic between comparisons. */
export class ConditionParser {
  private grouped = false;

  constructor(
    private readonly context: Context,
    private readonly comparisons: ComparisonParser,
  ) {}

  take(scanner: Scanner): Condition {
    this.grouped = false;
    const condition = this.disjunction(scanner, 0);
    return this.grouped ? flatten(condition) : condition;
  }

  private disjunction(scanner: Scanner, depth: number): Condition {
    const first = this.conjunction(scanner, depth);
    if (!takeOr(scanner)) return first;
    const terms = [first, this.conjunction(scanner, depth)];
    while (takeOr(scanner)) terms.push(this.conjunction(scanner, depth));
    return { kind: 'or', terms };
  }

  private conjunction(scanner: Scanner, depth: number): Condition {
    const first = this.term(scanner, depth);
    if (!takeAnd(scanner)) return first;
    const terms = [first, this.term(scanner, depth)];
    while (takeAnd(scanner)) terms.push(this.term(scanner, depth));
    // An array that has grown keeps room for 16 more, which a million rules would feel.
    return { kind: 'and', terms: terms.length > 2 ? terms.slice() : terms };
  }

  private term(scanner: Scanner, depth: number): Condition {
    if (depth > MAX_NESTING) throw pastLimit(scanner.place(), MAX_NESTING, 'levels of nesting');
    if (scanner.take('(')) {
      this.grouped = true;
      const inner = this.disjunction(scanner, depth + 1);
      if (!scanner.take(')')) throw scanner.expected('")"', hintAfterTerm(scanner) ?? 'a "(" is still open');
      return inner;
    }
    if (scanner.takeKeyword('not') || scanner.take('!')) {
      this.context.countTerm(scanner);
      return { kind: 'not', operand: this.term(scanner, depth + 1) };
    }
    this.context.countTerm(scanner);
    if (scanner.takeKeyword('true')) return TRUE;
    return scanner.takeKeyword('false') ? FALSE : this.comparisons.take(scanner);
  }
}

const SLIPS: readonly (readonly [RegExp, string])[] = [
  [/&/y, 'write "&&" or "and"'],
  [/\|/y, 'write "||" or "or"'],
  [/,/y, 'join terms with "and" or "or"; for several values write a list, as in stock in (A, B)'],
  [/[-=]>|→|then\b/iy, 'a colon stands between the condition and its action'],
  [/[-+*/%]/y, 'the only arithmetic is a factor before an aggregate or a variable, as in 1.01 * vwap()'],
  [/[<>]/y, 'write a range as two terms, as in price > 10 and price < 20'],
  [/\d/y, 'a number holds no space: write thousands as 1000 or 1_000'],
];

/** The likely fix, where a term is followed by something that can't follow it. */
export function hintAfterTerm(scanner: Scanner): string | undefined {
  return SLIPS.find(([pattern]) => scanner.match(pattern))?.[1];
}
