import { largestValue } from '../format/wire-value.js';
import type { Diagram, Program } from './program.js';

/**
 * What a row matches. `codes` is an inclusive range of the test's codes, and a single named value in an exact table.
 * `absent` is a message that lacks the field. `any` is all that the state's other rows leave, absence included.
 */
export type Match =
  | { readonly kind: 'codes'; readonly low: number; readonly high: number }
  | { readonly kind: 'absent' | 'any' };

/** States are the diagram's targets: a node's index, or `~leaf`. */
export interface Row {
  readonly state: number;
  readonly match: Match;
  readonly next: number;
}

/** One test's slice of a diagram. A state with no rows in it passes through unchanged. */
export interface Table {
  /** An index into `Program.tests`. */
  readonly test: number;
  /** The field's name, or the comparison's label. */
  readonly name: string;
  readonly exact: boolean;
  /** Each state's rows are disjoint but for the last, which is `any`. They are made as they are read. */
  readonly rows: Iterable<Row>;
}

export function testName({ tests, format, comparisons }: Program, index: number): string {
  const test = tests[index];
  return test.kind === 'field' ? format.fields[test.field].name : comparisons[test.comparison].label;
}

/** In an exact test, a code for values that no rule names, which every node therefore treats alike. */
function unnamedCode({ tests, format }: Program, index: number): number | undefined {
  const test = tests[index];
  if (test.kind !== 'field' || !test.exact) return undefined;
  const { cuts } = test;
  const end = BigInt(largestValue(format.fields[test.field].bitWidth)) + 1n;
  const code = cuts.findIndex((cut, at) => BigInt(cuts.at(at + 1) ?? end) - BigInt(cut) > 1n);
  return code < 0 ? undefined : code;
}

function sliceTable(program: Program, diagram: Diagram, firstNode: number, endNode: number): Table {
  const { nodeTest, nodeAbsentTarget, nodeFirstEdge, edgeLowCode, edgeTarget } = diagram;
  const index = nodeTest[firstNode];
  const test = program.tests[index];
  const exact = test.kind === 'comparison' || test.exact;
  const codeCount = test.kind === 'field' ? test.cuts.length : 2;
  const alwaysPresent = test.kind === 'comparison' || program.format.fields[test.field].source === 'type';
  const unnamed = unnamedCode(program, index);

  function* rows(): Generator<Row> {
    for (let state = firstNode; state < endNode; state++) {
      const first = nodeFirstEdge[state];
      const end = nodeFirstEdge[state + 1];
      const absent = nodeAbsentTarget[state];
      let usual = absent;
      if (unnamed !== undefined)
        for (let edge = first; edge < end && edgeLowCode[edge] <= unnamed; edge++) usual = edgeTarget[edge];
      for (let edge = first; edge < end; edge++) {
        const next = edgeTarget[edge];
        if (next === usual) continue;
        const low = edgeLowCode[edge];
        const high = (edge + 1 < end ? edgeLowCode[edge + 1] : codeCount) - 1;
        if (!exact) yield { state, match: { kind: 'codes', low, high }, next };
        else
          for (let code = low; code <= high; code++)
            yield { state, match: { kind: 'codes', low: code, high: code }, next };
      }
      if (absent !== usual && !alwaysPresent) yield { state, match: { kind: 'absent' }, next: absent };
      yield { state, match: { kind: 'any' }, next: usual };
    }
  }

  return { test: index, name: testName(program, index), exact, rows: { [Symbol.iterator]: rows } };
}

/** Slices a diagram into one (state, value) → state table for each test that it uses. The first state is its root. */
export function sliceTables(program: Program, diagram: Diagram): Table[] {
  const { nodeTest } = diagram;
  const tables: Table[] = [];
  for (let first = 0, end = 1; first < nodeTest.length; end++) {
    if (end < nodeTest.length && nodeTest[end] === nodeTest[first]) continue;
    tables.push(sliceTable(program, diagram, first, end));
    first = end;
  }
  return tables;
}

/** The leaves that a diagram can reach, ascending: the rows of its leaf table. */
export function leavesOf({ root, nodeAbsentTarget, edgeTarget }: Diagram): number[] {
  const leaves = new Set<number>();
  for (const targets of [[root], nodeAbsentTarget, edgeTarget])
    for (const target of targets) if (target < 0) leaves.add(~target);
  return [...leaves].sort((a, b) => a - b);
}
