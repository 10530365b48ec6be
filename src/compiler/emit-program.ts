import type { RuleSet } from '../rules/rule-set.js';
import { NOTHING, type Forest } from './forest.js';
import { numberSets } from './number-sets.js';
import type { Diagram, Program, Test } from './program.js';

/** Numbers leaves as they are met, after leaf 0. */
class LeafNumbering {
  /** The forest's set for each leaf. */
  readonly sets = [0];
  private readonly numbers: Int32Array;

  constructor(forest: Forest) {
    this.numbers = new Int32Array(forest.sets.count);
  }

  rename(leaf: number): number {
    if (~leaf !== 0 && this.numbers[~leaf] === 0) this.numbers[~leaf] = this.sets.push(~leaf) - 1;
    return ~this.numbers[~leaf];
  }
}

/** Copies one diagram out of the forest. Its `nodeTest` still holds levels. */
function extract(forest: Forest, root: number, leaves: LeafNumbering, ids: Int32Array): Diagram {
  const nodes = forest.reachable(root).sort((a, b) => forest.level(a) - forest.level(b));
  const nodeFirstEdge = new Int32Array(nodes.length + 1);
  nodes.forEach((node, id) => {
    ids[node] = id;
    nodeFirstEdge[id + 1] = nodeFirstEdge[id] + forest.edgeCount(node);
  });
  const rename = (target: number): number => (target < 0 ? leaves.rename(target) : ids[target]);
  const nodeTest = new Int32Array(nodes.length);
  const nodeAbsentTarget = new Int32Array(nodes.length);
  const edgeLowCode = new Int32Array(nodeFirstEdge[nodes.length]);
  const edgeTarget = new Int32Array(edgeLowCode.length);
  nodes.forEach((node, id) => {
    nodeTest[id] = forest.level(node);
    for (let edge = 0, at = nodeFirstEdge[id]; at < nodeFirstEdge[id + 1]; edge++, at++) {
      edgeLowCode[at] = forest.edgeLowCode(node, edge);
      edgeTarget[at] = rename(forest.edgeTarget(node, edge));
    }
    nodeAbsentTarget[id] = rename(forest.absentTarget(node));
  });
  return { root: rename(root), nodeTest, nodeAbsentTarget, nodeFirstEdge, edgeLowCode, edgeTarget };
}

/** Drops the tests, and the cuts of range tests, that no node needs, and renumbers the diagrams to suit. */
function dropUnused(allTests: readonly Test[], diagrams: readonly Diagram[]): Test[] {
  // By level: first a mark on each code that starts an edge, then the code's new number.
  const codes = new Array<Int32Array | undefined>(allTests.length);
  for (const { nodeTest, nodeFirstEdge, edgeLowCode } of diagrams) {
    nodeTest.forEach((level, node) => {
      const test = allTests[level];
      const marks = (codes[level] ??= new Int32Array(test.kind === 'field' ? test.cuts.length : 2));
      for (let at = nodeFirstEdge[node]; at < nodeFirstEdge[node + 1]; at++) marks[edgeLowCode[at]] = 1;
    });
  }
  const tests: Test[] = [];
  const testOfLevel = allTests.map((test, level) => {
    const marks = codes[level];
    if (marks === undefined) return -1;
    // In an exact test, a code must stay one named value or a gap between them.
    if (test.kind === 'field' && test.exact) marks.fill(1);
    tests.push(test.kind === 'field' ? { ...test, cuts: test.cuts.filter((_, code) => marks[code]) } : test);
    for (let code = 0, kept = 0; code < marks.length; code++) if (marks[code]) marks[code] = kept++;
    return tests.length - 1;
  });
  for (const { nodeTest, nodeFirstEdge, edgeLowCode } of diagrams) {
    nodeTest.forEach((level, node) => {
      const newCodes = codes[level]!;
      for (let at = nodeFirstEdge[node]; at < nodeFirstEdge[node + 1]; at++)
        edgeLowCode[at] = newCodes[edgeLowCode[at]];
      nodeTest[node] = testOfLevel[level];
    });
  }
  return tests;
}

/** Lays the finished diagrams out as flat arrays, with nothing that refers to the rules' text. */
export function emitProgram(
  ruleSet: RuleSet,
  forest: Forest,
  tests: readonly Test[],
  feedRoots: readonly number[],
  matchRoots: readonly number[],
): Program {
  const { format, ports, variables, aggregates, comparisons, updates } = ruleSet;
  const feedLeaves = new LeafNumbering(forest);
  const matchLeaves = new LeafNumbering(forest);
  const ids = new Int32Array(forest.nodes.count);
  const feedDiagrams = feedRoots.map((root) => extract(forest, root, feedLeaves, ids));
  const matchDiagrams = (matchRoots.length > 0 ? matchRoots : [NOTHING]).map((root) =>
    extract(forest, root, matchLeaves, ids),
  );
  const [aggregateSets] = numberSets(forest, feedLeaves.sets, 0, aggregates.length);
  const [portSets, leafPortSet] = numberSets(forest, matchLeaves.sets, 0, ports.length);
  const [updateSets, leafUpdateSet] = numberSets(forest, matchLeaves.sets, ports.length, updates.length);
  return {
    format,
    ruleCount: ruleSet.rules.length,
    ports: ports.map(({ name, url, book }) => ({ name, url, book })),
    variables: variables.map(({ name, tumblingNs, scale }) => ({ name, tumblingNs, scale })),
    aggregates: aggregates.map((aggregate) => {
      const { key, label, field, weightField, window, bySymbol, maxBytes } = aggregate;
      return { key, label, function: aggregate.function, field, weightField, window, bySymbol, maxBytes };
    }),
    comparisons,
    updates,
    tests: dropUnused(tests, [...feedDiagrams, ...matchDiagrams]),
    feedDiagrams,
    matchDiagrams,
    aggregateSets,
    leafPortSet,
    leafUpdateSet,
    portSets,
    updateSets,
  };
}
