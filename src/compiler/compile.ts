import type { Diagnostic } from '../common/source.js';
import type { RuleSet } from '../rules/rule-set.js';
import { Budget } from './budget.js';
import { buildPieces } from './build-pieces.js';
import { dropCovered } from './drop-covered.js';
import { emitProgram } from './emit-program.js';
import { feedRules } from './feed-rules.js';
import { Forest } from './forest.js';
import { joinPieces } from './join-pieces.js';
import { CONDITION_WORK, DIAGRAM_WORK } from './limits.js';
import { warnOfNeverMatching } from './never-matching.js';
import { orderTests } from './order-tests.js';
import type { Program } from './program.js';
import { Speller } from './spell-out.js';
import { survey } from './survey.js';
import { unchain } from './unchain.js';

export interface CompileOptions {
  /** Ids of the fields to test first, in this order, instead of the heuristic's choice. */
  readonly fieldOrder?: readonly number[];
  /** Steps for joining rules. Fewer take less time and memory, and give more diagrams. */
  readonly diagramWork?: number;
  /** Steps for one condition, past which it is divided or spelt out. */
  readonly conditionWork?: number;
  /** Past it, `compile` throws a `UsageError`. */
  readonly timeLimitMs?: number;
}

export interface Compiled {
  readonly program: Program;
  /** The rule set's own warnings, then the compiler's. */
  readonly warnings: readonly Diagnostic[];
}

/** Compiles checked rules. It throws a `SourceError` if too much would have to be spelt out. */
export function compile(ruleSet: RuleSet, options: CompileOptions = {}): Compiled {
  const { fieldOrder, diagramWork = DIAGRAM_WORK, conditionWork = CONDITION_WORK } = options;
  const { format, rules, ports, updates, aggregates } = ruleSet;
  const budget = new Budget(options.timeLimitMs);

  const thinned = dropCovered(rules, format.fields.length);
  const guards = feedRules(ruleSet);
  const levels = orderTests(ruleSet, survey(thinned.kept, guards), fieldOrder);
  const forest = new Forest(Math.max(ports.length + updates.length, aggregates.length), budget);
  const building = { firstUpdate: ports.length, conditionWork, speller: new Speller(forest, levels, format) };
  const matchPieces = buildPieces(thinned.kept, forest, levels, { ...building, divisible: true });
  // A guard stays whole, so that no message feeds an aggregate twice.
  const feedPieces = buildPieces(guards, forest, levels, { ...building, divisible: false });
  const neverMatching = warnOfNeverMatching(ruleSet, thinned, matchPieces, forest, levels.tests);
  const feedRoots = joinPieces(feedPieces, forest, levels.tests, diagramWork);
  const chainedRoots = joinPieces(matchPieces, forest, levels.tests, diagramWork);
  const matchRoots = chainedRoots.map((root) => unchain(root, forest, levels));
  const program = emitProgram(ruleSet, forest, levels.tests, feedRoots, matchRoots);
  return { program, warnings: [...ruleSet.warnings, ...neverMatching] };
}
