import type { Condition } from '../../rules/rule-set.js';
import { LEAF_LEVEL, NOTHING, type Bdd } from '../bdd/bdd.js';
import { MAX_COMBINED_DEPTH } from '../limits.js';
import type { Codings, FieldCoding } from './order-tests.js';

const NODE_ID_SPAN = 2 ** 26;
const MEMO_STEPS = 6;
const NO_MORE_EDGES = 0x3fffffff;

/** Builds the diagram of one condition, which leads to a given leaf where it holds and to `NOTHING` elsewhere. */
export class ConditionBuilder {
  constructor(
    private readonly bdd: Bdd,
    private readonly levels: Codings,
  ) {}

  build(condition: Condition, leaf: number): number {
    return this.branch(condition, leaf, NOTHING);
  }

  /** Negation swaps the two targets, so the absent edge needs no case of its own. */
  branch(condition: Condition, yes: number, no: number): number {
    const { bdd, levels } = this;
    switch (condition.kind) {
      case 'constant':
        return condition.value ? yes : no;
      case 'not':
        return this.branch(condition.operand, no, yes);
      case 'and':
        return this.junction(condition.terms, true, yes, no);
      case 'or':
        return this.junction(condition.terms, false, no, yes);
      case 'comparison': {
        const { level, rank } = levels.comparisons[condition.comparison];
        const draft = this.open(level, no, no);
        bdd.addEdge(draft, rank, yes);
        return bdd.close(draft);
      }
      case 'range': {
        const coding = levels.fields[condition.field];
        const draft = this.open(coding.level, no, no);
        const low = coding.codeFrom.get(condition.low)!;
        this.addRange(draft, coding, low, coding.codeAfter.get(condition.high)!, yes, no);
        return bdd.close(draft);
      }
      case 'set': {
        const coding = levels.fields[condition.field];
        const inside = condition.excluded ? no : yes;
        const outside = condition.excluded ? yes : no;
        const draft = this.open(coding.level, no, outside);
        for (const value of condition.values) {
          const code = coding.codeFrom.get(value)!;
          this.addRange(draft, coding, code, code + 1, inside, outside);
        }
        return bdd.close(draft);
      }
    }
  }

  private open(level: number, absentTarget: number, firstTarget: number): number {
    const draft = this.bdd.open(level, absentTarget);
    this.bdd.addEdge(draft, 0, firstTarget);
    return draft;
  }

  private addRange(
    draft: number,
    coding: FieldCoding,
    low: number,
    after: number,
    inside: number,
    outside: number,
  ): void {
    this.bdd.addEdge(draft, low, inside);
    if (after < coding.codeCount) this.bdd.addEdge(draft, after, outside);
  }

  /** The level of a condition that is a single test, or else `LEAF_LEVEL`. */
  private levelOf(condition: Condition): number {
    if (condition.kind === 'not') return this.levelOf(condition.operand);
    if (condition.kind === 'comparison') return this.levels.comparisons[condition.comparison].level;
    return 'field' in condition ? this.levels.fields[condition.field].level : LEAF_LEVEL;
  }

  /** Leads to the leaf `all` if every term comes out as `wanted`, and else to the leaf `broken`. */
  private junction(terms: readonly Condition[], wanted: boolean, all: number, broken: number): number {
    // Single tests in rising order, as most rules are, stack up with nothing to combine.
    let stack = all;
    const parts: number[] = [];
    for (let index = terms.length - 1; index >= 0; index--) {
      const term = terms[index];
      const stacks = this.levelOf(term) < this.bdd.level(stack);
      const next = stacks ? stack : all;
      const target = wanted ? this.branch(term, next, broken) : this.branch(term, broken, next);
      if (stacks) stack = target;
      else parts.push(target);
    }
    if (parts.length === 0) return stack;
    parts.push(stack);
    // In pairs, since one by one a long list would copy the growing result again and again.
    const memo = new Map<number, number>();
    for (let step = 1; step < parts.length; step *= 2) {
      for (let at = 0; at + step < parts.length; at += 2 * step)
        parts[at] = this.combine(parts[at], parts[at + step], broken, memo, 0);
    }
    return parts[0];
  }

  private combine(a: number, b: number, broken: number, memo: Map<number, number>, depth: number): number {
    if (a === broken || b === broken) return broken;
    if (a < 0 || a === b) return b;
    if (b < 0) return a;
    const { bdd } = this;
    if (bdd.level(a) > bdd.level(b)) return this.combine(b, a, broken, memo, depth);
    const key = a * NODE_ID_SPAN + b;
    const known = memo.get(key);
    if (known !== undefined) return known;
    if (depth++ > MAX_COMBINED_DEPTH) bdd.budget.giveUp();

    const level = bdd.level(a);
    const both = bdd.level(b) === level;
    const edgesA = bdd.edgeCount(a);
    const edgesB = both ? bdd.edgeCount(b) : 1;
    bdd.budget.spend(MEMO_STEPS + edgesA + edgesB);
    const absent = this.combine(bdd.absentTarget(a), both ? bdd.absentTarget(b) : b, broken, memo, depth);
    const draft = bdd.open(level, absent);
    for (let edgeA = 0, edgeB = 0, code = 0; code !== NO_MORE_EDGES;) {
      const targetB = both ? bdd.edgeTarget(b, edgeB) : b;
      bdd.addEdge(draft, code, this.combine(bdd.edgeTarget(a, edgeA), targetB, broken, memo, depth));
      const nextA = edgeA + 1 < edgesA ? bdd.edgeLowCode(a, edgeA + 1) : NO_MORE_EDGES;
      const nextB = edgeB + 1 < edgesB ? bdd.edgeLowCode(b, edgeB + 1) : NO_MORE_EDGES;
      code = Math.min(nextA, nextB);
      if (nextA === code) edgeA++;
      if (nextB === code) edgeB++;
    }
    const target = bdd.close(draft);
    memo.set(key, target);
    return target;
  }
}
