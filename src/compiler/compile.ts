import type { Diagnostic } from '../common/source.js';
import { streamDigests } from '../rules/port-digests.js';
import type { RuleSet } from '../rules/rule-set.js';
import { Bdd } from './bdd/bdd.js';
import { Budget } from './bdd/budget.js';
import { CONDITION_WORK, DIAGRAM_WORK } from './limits.js';
import { emitProgram } from './passes/emit-program.js';
import { guardRules } from './passes/guard-rules.js';
import { joinPartitions } from './passes/join-partitions.js';
import { Lineariser } from './passes/linearise.js';
import { warnOfNeverMatching } from './passes/never-matching.js';
import { orderTests } from './passes/order-tests.js';
import { partitionRules } from './passes/partition.js';
import { subsume } from './passes/subsume.js';
import { survey } from './passes/survey.js';
import { unchain } from './passes/unchain.js';
import type { Program } from './program.js';

export interface CompileOptions {
  /** Ids of the fields to test first, in this order, instead of the heuristic's choice. */
  readonly fieldOrder?: readonly number[];
  /** Steps for joining rules. Fewer take less time and memory, and give more diagrams. */
  readonly diagramWork?: number;
  /** Steps for one condition, past which it is divided or linearised. */
  readonly conditionWork?: number;
  /** Whether the program is to have `streamDigests`. */
  readonly digestsStreams?: boolean;
  /** Past it, `compile` throws a `UsageError`. */
  readonly timeLimitMs?: number;
}

export interface Compiled {
  readonly program: Program;
  /** The rule set's own warnings, then the compiler's. */
  readonly warnings: readonly Diagnostic[];
}

/** Compiles checked rules. It throws a `SourceError` if too much would have to be linearised. */
export function compile(ruleSet: RuleSet, options: CompileOptions = {}): Compiled {
  const { fieldOrder, diagramWork = DIAGRAM_WORK, conditionWork = CONDITION_WORK } = options;
  const { format, rules, ports, updates, aggregates } = ruleSet;
  const actionCount = Math.max(ports.length + updates.length, aggregates.length);
  const bdd = new Bdd(actionCount, new Budget(options.timeLimitMs));

  // 1. Leave out each rule that another one subsumes.
  const subsumed = subsume(rules, format.fields.length);

  // 2. Write each aggregate's guard as a rule, so that the same passes compile both.
  const guards = guardRules(ruleSet);

  // 3. Choose the order of the tests, and cut each field's values into the intervals that rules tell apart.
  const levels = orderTests(ruleSet, survey(subsumed.kept, guards), fieldOrder);

  // 4. Build a small diagram for each rule. A guard stays whole, so that no message updates an aggregate twice.
  const lineariser = new Lineariser(bdd, levels, format);
  const building = { firstUpdate: ports.length, conditionWork, lineariser };
  const matchPartitions = partitionRules(subsumed.kept, bdd, levels, { ...building, divisible: true });
  const guardPartitions = partitionRules(guards, bdd, levels, { ...building, divisible: false });

  // 5. Warn of rules that can never match.
  const neverMatching = warnOfNeverMatching(ruleSet, subsumed, matchPartitions, bdd, levels.tests);

  // 6. Take the union of the small diagrams, as one diagram if the budget allows.
  const guardRoots = joinPartitions(guardPartitions, bdd, levels.tests, diagramWork);
  const chainedRoots = joinPartitions(matchPartitions, bdd, levels.tests, diagramWork);

  // 7. Turn each chain of thresholds into a binary search.
  const matchRoots = chainedRoots.map((root) => unchain(root, bdd, levels));

  // 8. Lay the diagrams out as flat tables.
  const tables = emitProgram(ruleSet, bdd, levels.tests, guardRoots, matchRoots);
  const program = options.digestsStreams ? { ...tables, streamDigests: streamDigests(ruleSet) } : tables;
  return { program, warnings: [...ruleSet.warnings, ...neverMatching] };
}
