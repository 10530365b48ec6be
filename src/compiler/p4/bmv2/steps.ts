import type { Diagram, IndexSets, Program, Test } from '../../program.js';
import { largestValue } from '../../../format/wire-value.js';
import type { Comparison, Operand, Operator } from '../../../rules/rule-set.js';
import type { Digits } from '../entries.js';
import type { Places } from './demand.js';
import type { ComparisonStep, Edge, FieldStep, LeafStep, Side, Step } from './image.js';
import { oneField } from './program-text.js';
import { tcamRows } from './codebooks.js';

type Branch = { lowCode: number; next: number };
type Interval = { low: bigint; high: bigint; next: number };

const OUTCOMES: Record<Operator, readonly [less: boolean, equal: boolean, greater: boolean]> = {
  '==': [false, true, false],
  '!=': [true, false, true],
  '<': [true, false, false],
  '<=': [true, true, false],
  '>': [false, false, true],
  '>=': [false, true, true],
};

function mask(sets: IndexSets, set: number, bitOf: (member: number) => number): Digits {
  const members = sets.members.subarray(sets.starts[set], sets.starts[set + 1]);
  return String(members.reduce((bits, member) => bits | (1n << BigInt(bitOf(member))), 0n));
}

function leafStep(program: Program, places: Places, isGuard: boolean, leaf: number): LeafStep {
  if (isGuard) {
    const aggregates = mask(program.aggregateSets, leaf, (index) => places.aggregates[index].slot);
    return { kind: 'leaf', ports: '0', aggregates, updates: '0' };
  }
  return {
    kind: 'leaf',
    ports: mask(program.portSets, program.leafPortSet[leaf], (index) => places.ports[index].number),
    aggregates: '0',
    updates: mask(program.updateSets, program.leafUpdateSet[leaf], (index) => index),
  };
}

/** The target whose entries would cost most. As the default it needs none. */
function costliestTarget(intervals: readonly Interval[], exact: boolean): number {
  const costs = new Map<number, bigint>();
  for (const { low, high, next } of intervals) {
    costs.set(next, (costs.get(next) ?? 0n) + (exact ? high - low + 1n : BigInt(tcamRows(low, high))));
  }
  return [...costs].reduce((most, each) => (each[1] > most[1] ? each : most))[0];
}

function fieldStep(
  program: Program,
  { field, cuts, exact }: Extract<Test, { kind: 'field' }>,
  branches: readonly Branch[],
  absent: number,
): FieldStep {
  const largest = BigInt(largestValue(program.format.fields[field].bitWidth));
  const intervals = branches.map(({ lowCode, next }, index) => ({
    low: BigInt(cuts[lowCode]),
    high: index + 1 < branches.length ? BigInt(cuts[branches[index + 1].lowCode]) - 1n : largest,
    next,
  }));
  const otherwise = costliestTarget(intervals, exact);
  const edges: Edge[] = [];
  for (const { low, high, next } of intervals) {
    if (next === otherwise) continue;
    if (exact) for (let value = low; value <= high; value++) edges.push([`${value}`, `${value}`, next]);
    else edges.push([`${low}`, `${high}`, next]);
  }
  return { kind: 'field', field, absent, otherwise, edges };
}

function comparisonStep(
  program: Program,
  places: Places,
  comparison: Comparison,
  branches: readonly Branch[],
): ComparisonStep {
  const side = (operand: Operand, scale: bigint): Side => {
    const factor = String(scale);
    switch (operand.kind) {
      case 'one':
        return { factor, kind: 'field', field: oneField(program.format) };
      case 'field':
        return { factor, kind: 'field', field: operand.index };
      case 'aggregate':
        return { factor, kind: 'aggregate', slot: places.aggregates[operand.index].slot };
      case 'variable':
        return {
          factor,
          kind: 'variable',
          variable: places.variables.get(program.variables[operand.index].name)!,
        };
    }
  };
  const target = (holds: boolean): number => branches[holds ? branches.length - 1 : 0].next;
  const [less, equal, greater] = OUTCOMES[comparison.operator];
  return {
    kind: 'comparison',
    left: side(comparison.left, comparison.leftFactor),
    right: side(comparison.right, comparison.rightFactor),
    next: [target(false), target(less), target(equal), target(greater)],
  };
}

/** Turns each node and leaf of the diagrams into a step, from the bottom up, and gives the state of each root. */
export function translateDiagrams(
  program: Program,
  places: Places,
  stateFor: (step: Step) => number,
): number[] {
  const translate = (diagram: Diagram, isGuard: boolean): number => {
    const states = new Map<number, number>();
    const stateOf = (target: number): number => {
      if (!states.has(target)) states.set(target, stateFor(leafStep(program, places, isGuard, ~target)));
      return states.get(target)!;
    };
    // Tests ascend along every path, so this order meets a node after all that it leads to.
    const nodes = [...diagram.nodeTest.keys()].sort((a, b) => diagram.nodeTest[b] - diagram.nodeTest[a]);
    for (const node of nodes) {
      const branches: Branch[] = [];
      for (let edge = diagram.nodeFirstEdge[node]; edge < diagram.nodeFirstEdge[node + 1]; edge++) {
        branches.push({ lowCode: diagram.edgeLowCode[edge], next: stateOf(diagram.edgeTarget[edge]) });
      }
      const test = program.tests[diagram.nodeTest[node]];
      const step =
        test.kind === 'field'
          ? fieldStep(program, test, branches, stateOf(diagram.nodeAbsentTarget[node]))
          : comparisonStep(program, places, program.comparisons[test.comparison], branches);
      states.set(node, stateFor(step));
    }
    return stateOf(diagram.root);
  };
  return [
    ...program.guardDiagrams.map((diagram) => translate(diagram, true)),
    ...program.matchDiagrams.map((diagram) => translate(diagram, false)),
  ];
}
