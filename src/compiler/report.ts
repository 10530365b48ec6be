import { sum } from '../common/sum.js';
import type { Diagram, IndexSets, Program } from './program.js';
import { sliceTables } from './tables.js';

const BYTES_PER_CUT = 8;

/** What `compile --json` prints. Sizes take in the diagrams that feed aggregates. */
export interface Report {
  readonly rules: number;
  /** The sum over `tables`. */
  readonly entries: number;
  /** Distinct port sets of two ports or more. */
  readonly groups: number;
  /** One for each field or comparison, summed over the diagrams. */
  readonly tables: readonly { readonly field: string; readonly entries: number }[];
  /** How many the rules are divided over. */
  readonly diagrams: number;
  readonly nodes: number;
  /** Bytes of diagrams, cuts and sets. */
  readonly memory: number;
}

function count(items: Iterable<unknown>): number {
  let total = 0;
  for (const iterator = items[Symbol.iterator](); !iterator.next().done;) total++;
  return total;
}

function bytesOfArrays(holder: Program | Diagram | IndexSets): number {
  return sum(Object.values(holder).map((part) => (part instanceof Int32Array ? part.byteLength : 0)));
}

export function reportOn(program: Program): Report {
  const { guardDiagrams, matchDiagrams, aggregateSets, portSets, updateSets, tests } = program;
  const diagrams = [...guardDiagrams, ...matchDiagrams];
  const entriesByName = new Map<string, number>();
  const tables = diagrams.flatMap((diagram) => sliceTables(program, diagram)).sort((a, b) => a.test - b.test);
  for (const { name, rows } of tables) entriesByName.set(name, (entriesByName.get(name) ?? 0) + count(rows));
  const { starts } = portSets;
  return {
    rules: program.ruleCount,
    entries: sum([...entriesByName.values()]),
    groups: starts.filter((end, index) => index > 0 && end - starts[index - 1] > 1).length,
    tables: Array.from(entriesByName, ([field, entries]) => ({ field, entries })),
    diagrams: matchDiagrams.length,
    nodes: sum(diagrams.map((diagram) => diagram.nodeTest.length)),
    memory:
      sum([program, ...diagrams, aggregateSets, portSets, updateSets].map(bytesOfArrays)) +
      sum(tests.map((test) => (test.kind === 'field' ? test.cuts.length * BYTES_PER_CUT : 0))),
  };
}
