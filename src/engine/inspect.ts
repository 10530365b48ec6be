import type { Diagram, IndexSets, Program } from '../compiler/program.js';
import { joinHalves } from './halves.js';
import type { Inspection, Path } from './inspection.js';
import { NODE } from './lower-diagrams.js';
import type { Session } from './session.js';
import { WideInteger } from './wide-integer.js';

function membersOf({ starts, members }: IndexSets, set: number): number[] {
  return [...members.subarray(starts[set], starts[set + 1])];
}

/** The way of the message in hand through each of some diagrams, from its very root. */
function tracePaths(session: Session, diagrams: readonly Diagram[], firstIndex: number): Path[] {
  const { roots, bases } = session.program.graph;
  return diagrams.map((diagram, index) => {
    const base = bases[firstIndex + index];
    const number = (target: number): number => (target < 0 ? target : (target - base) / NODE.SIZE);
    const steps: Path['steps'][number][] = [];
    let target = roots[firstIndex + index];
    while (target >= 0) {
      const node = number(target);
      target = session.evaluator.walker.step(target);
      steps.push({ node, test: diagram.nodeTest[node], target: number(target) });
    }
    return { steps, leaf: ~target };
  });
}

/** Takes the batch's first message through the evaluator's own steps, one at a time, and looks around between them. */
export function inspectFirst(program: Program, session: Session): Inspection {
  const { message, evaluator, aggregates, gatherer } = session;
  const { portSets, updateSets } = evaluator;
  const readVariables = (): bigint[] =>
    program.variables.map((_, index) => evaluator.variables.read(index, new WideInteger()).toBigInt());

  evaluator.takeUp(0);
  aggregates.startMessage();
  const feedPaths = tracePaths(session, program.guardDiagrams, 0);
  for (const aggregate of feedPaths.flatMap(({ leaf }) => membersOf(program.aggregateSets, leaf)))
    aggregates.feed(aggregate, aggregates.findCell(aggregate, message.symbol));

  const matchPaths = tracePaths(session, program.matchDiagrams, feedPaths.length);
  const seen = {
    fields: program.format.fields.map(({ id }) =>
      message.read(id) ? joinHalves(message.high, message.low) : undefined,
    ),
    symbolFromDirectory: message.symbol !== 0 && gatherer.takesSymbolFromDirectory(message.type),
    nowNs: message.nowNs,
    aggregates: program.aggregates.map((_, index) => aggregates.describe(index)),
    variablesBefore: readVariables(),
    comparisons: program.comparisons.map((_, index) => evaluator.comparisons.test(index) === 1),
  };
  for (const { leaf } of matchPaths) {
    portSets.include(program.leafPortSet[leaf]);
    updateSets.include(program.leafUpdateSet[leaf]);
  }
  const ruleSet = portSets.finish();
  const ports = evaluator.book?.route(message.view, message.start, message.type, ruleSet) ?? ruleSet;
  const updates = membersOf(updateSets, evaluator.update());
  return {
    ...seen,
    feedPaths,
    matchPaths,
    updates,
    variablesAfter: readVariables(),
    rulePorts: membersOf(portSets, ruleSet),
    ports: membersOf(portSets, ports),
    bookReason: evaluator.book?.reasonFor(message.type) ?? 'rules',
  };
}
