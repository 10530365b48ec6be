import { diagnose, SourceError } from '../common/source.js';
import type { Condition, Rule } from '../rules/rule-set.js';
import { ConditionBuilder } from './condition-builder.js';
import { NOTHING, type Forest } from './forest.js';
import { CONDITION_WORK_PER_VALUE, COSTLY_CONDITIONS } from './limits.js';
import type { Levels } from './order-tests.js';

/** The diagram of a rule, or of one of its alternatives. */
export interface Piece {
  readonly root: number;
  /** The work that it took, as a measure of its size. */
  readonly steps: number;
}

export interface RulePiece extends Piece {
  readonly rule: Rule;
}

export interface PieceOptions {
  /** An update is the action `firstUpdate` + its index. A port is its index. */
  readonly firstUpdate: number;
  /** Whether a rule may become several pieces, so that a message may meet its actions more than once. */
  readonly divisible: boolean;
  readonly conditionWork: number;
}

export class TooComplexError extends SourceError {
  constructor(readonly rule: Rule) {
    const hint = 'Write it as several rules, or with fewer different fields and aggregates inside its `or`s.';
    super([diagnose('error', rule, 'this condition has too many combinations to compile', hint)]);
  }
}

function countValues(condition: Condition): number {
  if (condition.kind === 'not') return countValues(condition.operand);
  if (condition.kind === 'set') return condition.values.length + 1;
  if (condition.kind !== 'and' && condition.kind !== 'or') return 1;
  let count = 0;
  for (const term of condition.terms) count += countValues(term);
  return count;
}

function allowanceOf(condition: Condition): number {
  return countValues(condition) * CONDITION_WORK_PER_VALUE;
}

/** The terms of a condition read as an `and` or an `or`, through any negations. */
function termsOf(kind: 'and' | 'or', condition: Condition): Condition[] {
  if (condition.kind === kind) return condition.terms.flatMap((term) => termsOf(kind, term));
  if (condition.kind !== 'not') return [condition];
  return termsOf(kind === 'and' ? 'or' : 'and', condition.operand).map((operand) => ({
    kind: 'not',
    operand,
  }));
}

function isChoice(condition: Condition): boolean {
  return termsOf('or', condition).length > 1;
}

/** Multiplies out one `or` of an `and`: `a and (b or c)` gives `a and b` and `a and c`. */
function distribute(terms: readonly Condition[], choice: Condition): Condition[] {
  const others: Condition = { kind: 'and', terms: terms.filter((term) => term !== choice) };
  return termsOf('or', choice).map((term) => ({ kind: 'and', terms: [others, term] }));
}

/** Builds each rule's own diagram. A rule's pieces are adjacent, and a rule with no action has none. */
export function buildPieces(
  rules: readonly Rule[],
  forest: Forest,
  levels: Levels,
  { firstUpdate, divisible, conditionWork }: PieceOptions,
): RulePiece[] {
  const { budget } = forest;
  const builder = new ConditionBuilder(forest, levels);
  const pieces: RulePiece[] = [];
  let limit = budget.spent + conditionWork * COSTLY_CONDITIONS;

  function tryToAdd(rule: Rule, condition: Condition, leaf: number, steps: number): boolean {
    const before = budget.spent;
    const root = forest.attempt(Math.min(steps, limit - before), () => builder.build(condition, leaf));
    if (root !== undefined) pieces.push({ root, steps: budget.spent - before, rule });
    return root !== undefined;
  }

  function add(rule: Rule, condition: Condition, leaf: number, allowance: number): void {
    if (tryToAdd(rule, condition, leaf, allowance)) return;
    const terms = termsOf('and', condition);
    const choices = divisible ? terms.filter(isChoice) : [];
    // A lone `or` multiplies out to no more than its own length, so it is not worth a costly second try.
    if (choices.length !== 1 && tryToAdd(rule, condition, leaf, allowance + conditionWork)) return;
    if (choices.length === 0 || budget.spent >= limit) throw new TooComplexError(rule);
    const largest = choices.reduce((a, b) => (countValues(b) > countValues(a) ? b : a));
    for (const part of distribute(terms, largest)) add(rule, part, leaf, allowanceOf(part));
  }

  for (const rule of rules) {
    const { condition, ports, updates } = rule;
    const leaf = forest.leaf(
      updates.length === 0 ? ports : [...ports, ...updates.map((u) => firstUpdate + u)],
    );
    if (leaf === NOTHING) continue;
    const choices = divisible && condition.kind !== 'and' ? termsOf('or', condition) : [condition];
    for (const choice of choices) {
      const allowance = allowanceOf(choice);
      // Once for the whole, and once more for its parts if that fails.
      limit += 2 * allowance;
      add(rule, choice, leaf, allowance);
    }
  }
  return pieces;
}
