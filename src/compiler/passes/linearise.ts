import type { Format } from '../../format/format.js';
import type { Condition } from '../../rules/rule-set.js';
import { ConditionBuilder } from './condition-builder.js';
import { NOTHING, type Bdd } from '../bdd/bdd.js';
import { MAX_LINEARISED_TESTS } from '../limits.js';
import { codeField, type Codings, type Levels } from './order-tests.js';
import type { Test } from '../program.js';
import { survey } from './survey.js';

type Term = Extract<Condition, { kind: 'range' | 'set' | 'comparison' }>;

function countTests(condition: Condition): number {
  if (condition.kind === 'not') return countTests(condition.operand);
  if ('terms' in condition) return condition.terms.reduce((count, term) => count + countTests(term), 0);
  return condition.kind === 'constant' ? 0 : 1;
}

/**
 * For a condition whose diagram would blow up. Each of its terms gets a test of its own after all the others, in the
 * order written, so no node has to remember an earlier term: there is one node a term, and a field may be read again.
 */
export class Lineariser {
  private room = MAX_LINEARISED_TESTS;
  private level = 0;

  constructor(
    private readonly bdd: Bdd,
    private readonly levels: Levels,
    private readonly format: Format,
  ) {}

  /** Undefined if that would pass the limit. Not for use within an `attempt`. */
  linearise(condition: Condition, leaf: number): number | undefined {
    const count = countTests(condition);
    if (count > this.room) return undefined;
    this.room -= count;
    this.level = this.levels.tests.length += count;
    return this.branch(condition, leaf, NOTHING);
  }

  /** From the last term to the first, since a node is made after its targets. */
  private branch(condition: Condition, yes: number, no: number): number {
    switch (condition.kind) {
      case 'constant':
        return condition.value ? yes : no;
      case 'not':
        return this.branch(condition.operand, no, yes);
      case 'and':
        return condition.terms.reduceRight((next, term) => this.branch(term, next, no), yes);
      case 'or':
        return condition.terms.reduceRight((next, term) => this.branch(term, yes, next), no);
      default: {
        const [test, codings] = this.testFor(condition, --this.level);
        this.levels.tests[this.level] = test;
        return new ConditionBuilder(this.bdd, codings).branch(condition, yes, no);
      }
    }
  }

  private testFor(term: Term, level: number): [Test, Codings] {
    if (term.kind === 'comparison')
      return [term, { fields: {}, comparisons: { [term.comparison]: { level, rank: 1 } } }];
    const use = survey([{ condition: term }]).fields.get(term.field)!;
    const [test, coding] = codeField(use, this.format.fields[term.field].bitWidth, level);
    return [test, { fields: { [term.field]: coding }, comparisons: {} }];
  }
}
