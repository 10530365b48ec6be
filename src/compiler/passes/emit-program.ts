import { portDigests } from '../../rules/port-digests.js';
import type { RuleSet } from '../../rules/rule-set.js';
import { NOTHING, type Bdd } from '../bdd/bdd.js';
import { numberSets } from '../bdd/number-sets.js';
import type { Diagram, Program, Test } from '../program.js';

/** Numbers leaves as they are met, after leaf 0. */
class LeafNumbering {
  /** The bdd's set for each leaf. */
  readonly sets = [0];
  private readonly numbers: Int32Array;

  constructor(bdd: Bdd) {
    this.numbers = new Int32Array(bdd.sets.count);
  }

  rename(leaf: number): number {
    if (~leaf !== 0 && this.numbers[~leaf] === 0) this.numbers[~leaf] = this.sets.push(~leaf) - 1;
    return ~this.numbers[~leaf];
  }
}

/** Copies one diagram out of the BDD. Its `nodeTest` still holds levels. */
function extract(bdd: Bdd, root: number, leaves: LeafNumbering, ids: Int32Array): Diagram {
  const nodes = bdd.reachable(root).sort((a, b) => bdd.level(a) - bdd.level(b));
  const nodeFirstEdge = new Int32Array(nodes.length + 1);
  nodes.forEach((node, id) => {
    ids[node] = id;
    nodeFirstEdge[id + 1] = nodeFirstEdge[id] + bdd.edgeCount(node);
  });
  const rename = (target: number): number => (target < 0 ? leaves.rename(target) : ids[target]);
  const nodeTest = new Int32Array(nodes.length);
  const nodeAbsentTarget = new Int32Array(nodes.length);
  const edgeLowCode = new Int32Array(nodeFirstEdge[nodes.length]);
  const edgeTarget = new Int32Array(edgeLowCode.length);
  nodes.forEach((node, id) => {
    nodeTest[id] = bdd.level(node);
    for (let edge = 0, at = nodeFirstEdge[id]; at < nodeFirstEdge[id + 1]; edge++, at++) {
      edgeLowCode[at] = bdd.edgeLowCode(node, edge);
      edgeTarget[at] = rename(bdd.edgeTarget(node, edge));
    }
    nodeAbsentTarget[id] = rename(bdd.absentTarget(node));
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
  bdd: Bdd,
  tests: readonly Test[],
  guardRoots: readonly number[],
  matchRoots: readonly number[],
): Program {
  const { format, ports, variables, aggregates, comparisons, updates } = ruleSet;
  const guardLeaves = new LeafNumbering(bdd);
  const matchLeaves = new LeafNumbering(bdd);
  const ids = new Int32Array(bdd.nodes.count);
  const guardDiagrams = guardRoots.map((root) => extract(bdd, root, guardLeaves, ids));
  const matchDiagrams = (matchRoots.length > 0 ? matchRoots : [NOTHING]).map((root) =>
    extract(bdd, root, matchLeaves, ids),
  );
  const [aggregateSets] = numberSets(bdd, guardLeaves.sets, 0, aggregates.length);
  const [portSets, leafPortSet] = numberSets(bdd, matchLeaves.sets, 0, ports.length);
  const [updateSets, leafUpdateSet] = numberSets(bdd, matchLeaves.sets, ports.length, updates.length);
  return {
    format,
    ruleCount: ruleSet.rules.length,
    ports: ports.map(({ name, url, book }) => ({ name, url, book })),
    portDigests: portDigests(ruleSet),
    variables: variables.map(({ name, tumblingNs, scale }) => ({ name, tumblingNs, scale })),
    aggregates: aggregates.map((aggregate) => {
      const { key, label, field, weightField, window, bySymbol, maxBytes } = aggregate;
      return { key, label, function: aggregate.function, field, weightField, window, bySymbol, maxBytes };
    }),
    comparisons,
    updates,
    tests: dropUnused(tests, [...guardDiagrams, ...matchDiagrams]),
    guardDiagrams,
    matchDiagrams,
    aggregateSets,
    leafPortSet,
    leafUpdateSet,
    portSets,
    updateSets,
  };
}
