import type { IndexSets, Program } from '../compiler/program.js';
import type { Batch } from './batch.js';
import { joinHalves } from './halves.js';
import type { Inspection, Path } from './inspection.js';
import { NODE } from './lower-diagrams.js';
import type { Session } from './session.js';
import type { Verdicts } from './verdicts.js';
import { WideInteger } from './wide-integer.js';

function membersOf({ starts, members }: IndexSets, set: number): number[] {
  return [...members.subarray(starts[set], starts[set + 1])];
}

/** The way of the message in hand through each diagram, from its very root. */
function tracePaths(program: Program, session: Session): Path[] {
  const { roots, bases } = session.program.graph;
  return [...program.feedDiagrams, ...program.matchDiagrams].map((diagram, index) => {
    const number = (target: number): number => (target < 0 ? target : (target - bases[index]) / NODE.SIZE);
    const steps: Path['steps'][number][] = [];
    let target = roots[index];
    while (target >= 0) {
      const node = number(target);
      target = session.evaluator.walker.step(target);
      steps.push({ node, test: diagram.nodeTest[node], target: number(target) });
    }
    return { steps, leaf: ~target };
  });
}

/** Takes the batch's first message through the evaluator's own steps, and looks around between them. */
export function inspectFirst(
  program: Program,
  session: Session,
  batch: Batch,
  verdicts: Verdicts,
): Inspection {
  const { message, evaluator, aggregates, gatherer } = session;
  const readVariables = (): bigint[] =>
    program.variables.map((_, index) => evaluator.variables.read(index, new WideInteger()).toBigInt());

  const plan = evaluator.takeUp(batch, 0);
  evaluator.feed(plan);
  const paths = tracePaths(program, session);
  const seen = {
    fields: program.format.fields.map(({ id }) =>
      message.read(id) ? joinHalves(message.high, message.low) : undefined,
    ),
    symbolFromDirectory: message.symbol !== 0 && gatherer.takesSymbolFromDirectory(message.type),
    nowNs: message.nowNs,
    aggregates: program.aggregates.map((_, index) => aggregates.describe(index)),
    variablesBefore: readVariables(),
    comparisons: program.comparisons.map((_, index) => evaluator.comparisons.test(index) === 1),
    feedPaths: paths.slice(0, program.feedDiagrams.length),
    matchPaths: paths.slice(program.feedDiagrams.length),
  };
  const ruleSet = evaluator.match(plan);
  const ports = evaluator.book?.route(ruleSet) ?? ruleSet;
  const updates = evaluator.update();
  verdicts.add(message, ports);
  return {
    ...seen,
    variablesAfter: readVariables(),
    rulePorts: membersOf(evaluator.portSets, ruleSet),
    ports: membersOf(evaluator.portSets, ports),
    updates: membersOf(evaluator.updateSets, updates),
    bookReason: evaluator.book?.reasonFor(message.type) ?? 'rules',
  };
}
