import { NODE, NODE_KIND } from './lower-diagrams.js';
import type { PreparedProgram } from './prepare.js';
import type { RuleLoop, RuleLoopSetup } from './rule-loop.js';

/** Whether the joined table alone gives every verdict: there is one diagram, and it tests only symbols and types. */
export function isSettledByJoining({ graph, columns, format, updates }: PreparedProgram): boolean {
  const { nodes, roots, feedRootCount } = graph;
  if (feedRootCount > 0 || roots.length !== 1 || updates.records.length > 0) return false;
  for (let node = 0; node < nodes.length; node += NODE.SIZE) {
    if (nodes[node + NODE.KIND] === NODE_KIND.COMPARISON) return false;
    const field = nodes[node + NODE.SUBJECT];
    if (columns.isSymbolField[field] !== 1 && format.fields[field].source !== 'type') return false;
  }
  return true;
}

/** For `instantiate`. It stands in for the rule loop on such programs, and has no branch and no call. */
export function makeSettledLoop({ program, batch, verdicts }: RuleLoopSetup): RuleLoop {
  const { leafPortSet } = program;
  const columnOfType = program.columns.ofType;
  const rowSize = 1 + program.columns.sampleTypes.length;
  const { starts, types, symbols } = batch;
  const { offsets: verdictOffsets, sets: verdictSets, symbols: verdictSymbols } = verdicts;

  return function runSettled(evaluator) {
    const { rows } = evaluator.joined;
    const plans = evaluator.joined.plans.members;
    const keepsAll = evaluator.book === undefined ? 0 : 1;
    const count = batch.count | 0;
    let verdict = verdicts.count | 0;
    for (let slot = 0; slot < count; slot++) {
      const symbol = symbols[slot];
      const plan = rows[(Math.imul(symbol, rowSize) + 1 + columnOfType[types[slot]]) | 0];
      // Plan 0 has no target, and stands for leaf 0.
      const hasTarget = (0 - plan) >> 31;
      const ports = leafPortSet[~plans[((plan + 2) & hasTarget) | 0] & hasTarget];
      verdictOffsets[verdict] = starts[slot];
      verdictSets[verdict] = ports;
      verdictSymbols[verdict] = symbol;
      verdict = (verdict + (((0 - ports) >>> 31) | keepsAll)) | 0;
    }
    verdicts.count = verdict;
  };
}
