import assert from 'node:assert/strict';
import { membersOf, sliceTables } from '#source/compiler';

const ascending = (numbers) => [...new Set(numbers)].sort((a, b) => a - b);

/** A test's code for what the reference says of a message, or undefined where the field is absent. */
function codeOf(test, { valueOf, comparisons }) {
  if (test.kind === 'comparison') return Number(comparisons[test.comparison]);
  const value = valueOf(test.field);
  return value === undefined ? undefined : test.cuts.findLastIndex((cut) => cut <= value);
}

export function leafByNodes(program, diagram, expected) {
  let target = diagram.root;
  while (target >= 0) {
    const code = codeOf(program.tests[diagram.nodeTest[target]], expected);
    let edge = diagram.nodeFirstEdge[target + 1] - 1;
    while (diagram.edgeLowCode[edge] > code) edge--;
    target = code === undefined ? diagram.nodeAbsentTarget[target] : diagram.edgeTarget[edge];
  }
  return ~target;
}

export function leafByTables(program, diagram, expected) {
  let state = diagram.root;
  for (const table of sliceTables(program, diagram)) {
    const code = codeOf(program.tests[table.test], expected);
    const rows = [...table.rows].filter((row) => row.state === state);
    const hits = rows.filter(({ match }) =>
      match.kind === 'codes'
        ? match.low <= code && code <= match.high
        : match.kind === 'absent' && code === undefined,
    );
    assert.ok(hits.length <= 1, 'rows overlap');
    state = (hits[0] ?? rows.find(({ match }) => match.kind === 'any'))?.next ?? state;
  }
  return ~state;
}

/** Checks that the program feeds, forwards and updates as the reference did for one message. */
export function assertSameMatch(program, expected, findLeaf) {
  const leaves = (diagrams) => diagrams.map((diagram) => findLeaf(program, diagram, expected));
  const matched = leaves(program.matchDiagrams);
  const united = (sets, ofLeaf) => ascending(matched.flatMap((leaf) => [...membersOf(sets, ofLeaf[leaf])]));
  assert.deepEqual(united(program.portSets, program.leafPortSet), expected.rulePorts);
  assert.deepEqual(united(program.updateSets, program.leafUpdateSet), expected.updates);
  const fed = leaves(program.guardDiagrams).flatMap((leaf) => [...membersOf(program.aggregateSets, leaf)]);
  assert.equal(new Set(fed).size, fed.length, 'an aggregate is fed twice');
  const fedSet = new Set(fed);
  program.aggregates.forEach((aggregate, index) => {
    const hasValue = expected.aggregates[index] !== undefined;
    // A vwap of no shares is fed, yet has no value.
    if (hasValue || aggregate.function !== 'vwap') assert.equal(fedSet.has(index), hasValue, aggregate.label);
  });
}

function assertDistinct(keys, what) {
  assert.equal(new Set(keys).size, keys.length, `${what} are not distinct`);
}

function assertReducedAndOrdered(program, diagram) {
  const { root, nodeTest, nodeAbsentTarget, nodeFirstEdge, edgeLowCode, edgeTarget } = diagram;
  const reached = new Set([root]);
  const keys = Array.from(nodeTest, (test, node) => {
    const [codes, targets] = [edgeLowCode, edgeTarget].map((all) => [
      ...all.subarray(nodeFirstEdge[node], nodeFirstEdge[node + 1]),
    ]);
    const children = [nodeAbsentTarget[node], ...targets];
    assert.ok(reached.has(node), 'a node is unreachable');
    assert.deepEqual(codes, ascending([0, ...codes]));
    assert.ok(codes.at(-1) < (program.tests[test].cuts?.length ?? 2));
    assert.ok(new Set(children).size > 1, 'a node decides nothing');
    assert.ok(
      targets.every((target, edge) => target !== targets[edge - 1]),
      'neighbouring edges agree',
    );
    for (const child of children) {
      assert.ok(child < 0 || nodeTest[child] > test, 'tests are out of order');
      reached.add(child);
    }
    return `${test} ${codes} ${children}`;
  });
  assertDistinct(keys, 'nodes');
}

export function assertWellFormed(program) {
  for (const diagram of [...program.guardDiagrams, ...program.matchDiagrams])
    assertReducedAndOrdered(program, diagram);
  for (const sets of [program.portSets, program.updateSets, program.aggregateSets]) {
    const all = Array.from(sets.starts.subarray(1), (_, set) => [...membersOf(sets, set)]);
    assert.deepEqual(all[0], []);
    for (const members of all) assert.deepEqual(members, ascending(members));
    assertDistinct(all.map(String), 'sets');
  }
  assertDistinct(
    Array.from(program.leafPortSet, (set, leaf) => `${set} ${program.leafUpdateSet[leaf]}`),
    'leaves',
  );
}
