import type { RuleSet } from '../rules/rule-set.js';
import type { Forest } from './forest.js';
import { IntList } from './int-list.js';
import type { Diagram, IndexSets, Program, Test } from './program.js';
import { SequenceTable } from './sequence-table.js';

/** Numbers sets of the indexes that lie between two actions. */
class SetNumbering {
  private readonly table = new SequenceTable();
  private readonly scratch = new IntList();

  constructor(
    private readonly firstAction: number,
    private readonly endAction: number,
  ) {
    this.table.intern(this.scratch);
  }

  add(sortedActions: Int32Array): number {
    this.scratch.length = 0;
    for (let at = 0; at < sortedActions.length; at++) {
      const action = sortedActions[at];
      if (action >= this.firstAction && action < this.endAction) this.scratch.push(action - this.firstAction);
    }
    return this.table.intern(this.scratch);
  }

  finish(): IndexSets {
    return { starts: this.table.starts.toArray(), members: this.table.data.toArray() };
  }
}

/** Numbers leaves from 1 as they are met, and shows each new one's sorted actions to `onLeaf`. */
function leafNumbering({ sets }: Forest, onLeaf: (actions: Int32Array) => void): (leaf: number) => number {
  const numbers = new Int32Array(sets.count);
  let count = 0;
  return (leaf) => {
    if (~leaf !== 0 && numbers[~leaf] === 0) {
      numbers[~leaf] = ++count;
      onLeaf(sets.data.items.subarray(sets.start(~leaf), sets.end(~leaf)).sort());
    }
    return ~numbers[~leaf];
  };
}

/** Copies one diagram out of the forest. Its `nodeTest` still holds levels. */
function extract(
  forest: Forest,
  root: number,
  numberLeaf: (leaf: number) => number,
  ids: Int32Array,
): Diagram {
  const nodes = forest.reachable(root).sort((a, b) => forest.level(a) - forest.level(b));
  const nodeFirstEdge = new Int32Array(nodes.length + 1);
  nodes.forEach((node, id) => {
    ids[node] = id;
    nodeFirstEdge[id + 1] = nodeFirstEdge[id] + forest.edgeCount(node);
  });
  const rename = (target: number): number => (target < 0 ? numberLeaf(target) : ids[target]);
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
  const aggregateSets = new SetNumbering(0, aggregates.length);
  const portSets = new SetNumbering(0, ports.length);
  const updateSets = new SetNumbering(ports.length, Infinity);
  const leafPortSet = [0];
  const leafUpdateSet = [0];
  const numberFeedLeaf = leafNumbering(forest, (actions) => aggregateSets.add(actions));
  const numberMatchLeaf = leafNumbering(forest, (actions) => {
    leafPortSet.push(portSets.add(actions));
    leafUpdateSet.push(updates.length === 0 ? 0 : updateSets.add(actions));
  });
  const ids = new Int32Array(forest.nodes.count);
  const feedDiagrams = feedRoots.map((root) => extract(forest, root, numberFeedLeaf, ids));
  const matchDiagrams = matchRoots.map((root) => extract(forest, root, numberMatchLeaf, ids));
  return {
    format,
    ruleCount: ruleSet.rules.length,
    ports: ports.map(({ name, url, book }) => ({ name, url, book })),
    variables: variables.map(({ name, tumblingNs, scale }) => ({ name, tumblingNs, scale })),
    aggregates: aggregates.map((aggregate) => {
      const { key, label, field, weightField, window, bySymbol } = aggregate;
      return { key, label, function: aggregate.function, field, weightField, window, bySymbol };
    }),
    comparisons,
    updates,
    tests: dropUnused(tests, [...feedDiagrams, ...matchDiagrams]),
    feedDiagrams,
    matchDiagrams,
    aggregateSets: aggregateSets.finish(),
    leafPortSet: Int32Array.from(leafPortSet),
    leafUpdateSet: Int32Array.from(leafUpdateSet),
    portSets: portSets.finish(),
    updateSets: updateSets.finish(),
  };
}
