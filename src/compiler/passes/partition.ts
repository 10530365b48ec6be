import { SourceError } from '../../common/source.js';
import { sum } from '../../common/sum.js';
import type { Condition, Rule } from '../../rules/rule-set.js';
import { ConditionBuilder } from './condition-builder.js';
import { NOTHING, type Bdd } from '../bdd/bdd.js';
import {
  CONDITION_WORK_PER_VALUE,
  COSTLY_CONDITIONS,
  MAX_MULTIPLYING,
  MAX_LINEARISED_TESTS,
} from '../limits.js';
import type { Levels } from './order-tests.js';
import type { Lineariser } from './linearise.js';

/** The diagram of a rule, or of one of its alternatives. */
export interface Partition {
  readonly root: number;
  /** The work that it took, up to its allowance. It earns work for joining, and one that has blown up must not earn more. */
  readonly steps: number;
}

export interface RulePartition extends Partition {
  readonly rule: Rule;
}

export interface PartitionOptions {
  /** An update is the action `firstUpdate` + its index. A port is its index. */
  readonly firstUpdate: number;
  /** Whether a rule may become several partitions, so that a message may meet its actions more than once. */
  readonly divisible: boolean;
  readonly conditionWork: number;
  readonly lineariser: Lineariser;
}

function tooComplex(rule: Rule): SourceError {
  const limit = MAX_LINEARISED_TESTS.toLocaleString('en-US');
  return SourceError.at(
    rule,
    `with this one, conditions that have too many combinations for a diagram pass the limit of ${limit} comparisons`,
    'Write them with fewer different fields and aggregates inside their `or`s.',
  );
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

/** Whether multiplying out all of these `or`s gives few more alternatives than they have terms. */
function multipliesGently(choices: readonly Condition[]): boolean {
  const widths = choices.map((choice) => termsOf('or', choice).length);
  return widths.reduce((product, width) => product * width, 1) <= MAX_MULTIPLYING * sum(widths);
}

/** Multiplies out one `or` of an `and`: `a and (b or c)` gives `a and b` and `a and c`. */
function distribute(terms: readonly Condition[], choice: Condition): Condition[] {
  const others: Condition = { kind: 'and', terms: terms.filter((term) => term !== choice) };
  return termsOf('or', choice).map((term) => ({ kind: 'and', terms: [others, term] }));
}

/** Builds each rule's own diagram. A rule's partitions are adjacent, and a rule with no action has none. */
export function partitionRules(
  rules: readonly Rule[],
  bdd: Bdd,
  levels: Levels,
  { firstUpdate, divisible, conditionWork, lineariser }: PartitionOptions,
): RulePartition[] {
  const { budget } = bdd;
  const builder = new ConditionBuilder(bdd, levels);
  const partitions: RulePartition[] = [];
  let limit = budget.spent + conditionWork * COSTLY_CONDITIONS;

  function tryToAdd(rule: Rule, condition: Condition, leaf: number, allowance: number, extra = 0): boolean {
    const before = budget.spent;
    const steps = Math.min(allowance + extra, limit - before);
    const root = bdd.attempt(steps, () => builder.build(condition, leaf));
    if (root !== undefined)
      partitions.push({ root, steps: Math.min(budget.spent - before, allowance), rule });
    return root !== undefined;
  }

  function linearise(rule: Rule, condition: Condition, leaf: number): void {
    const before = budget.spent;
    const root = lineariser.linearise(condition, leaf);
    if (root === undefined) throw tooComplex(rule);
    partitions.push({ root, steps: budget.spent - before, rule });
    // The rules that follow keep their own allowances.
    limit = Math.max(limit, budget.spent);
  }

  function add(rule: Rule, condition: Condition, leaf: number, allowance: number): void {
    if (tryToAdd(rule, condition, leaf, allowance)) return;
    const terms = termsOf('and', condition);
    const choices = divisible ? terms.filter(isChoice) : [];
    // A lone `or` multiplies out to no more than its own length, so it is not worth a costly second try.
    if (choices.length !== 1 && tryToAdd(rule, condition, leaf, allowance, conditionWork)) return;
    if (budget.spent >= limit || !multipliesGently(choices)) return linearise(rule, condition, leaf);
    const largest = choices.reduce((a, b) => (countValues(b) > countValues(a) ? b : a));
    for (const part of distribute(terms, largest)) add(rule, part, leaf, allowanceOf(part));
  }

  for (const rule of rules) {
    const { condition, ports, updates } = rule;
    const leaf = bdd.leaf(updates.length === 0 ? ports : [...ports, ...updates.map((u) => firstUpdate + u)]);
    if (leaf === NOTHING) continue;
    const choices = divisible && condition.kind !== 'and' ? termsOf('or', condition) : [condition];
    for (const choice of choices) {
      const allowance = allowanceOf(choice);
      // Once for the whole, and once more for its parts if that fails.
      limit += 2 * allowance;
      add(rule, choice, leaf, allowance);
    }
  }
  return partitions;
}
