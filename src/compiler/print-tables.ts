import { printable } from '../common/printable.js';
import { describeMatch, describeState, titledDiagrams } from './describe.js';
import type { Program } from './program.js';
import { leavesOf, sliceTables } from './tables.js';

const STATE_WIDTH = 7;

/** The lines of `compile --tables`. */
export function* printTables(program: Program): Generator<string> {
  for (const { title, diagram, describeLeaf } of titledDiagrams(program)) {
    yield `${title}: starts in state ${describeState(diagram.root)}`;
    for (const { name, test, exact, rows } of sliceTables(program, diagram)) {
      const cells = [['state', 'match', 'next']];
      for (const { state, match, next } of rows)
        cells.push([describeState(state), describeMatch(program, test, match), describeState(next)]);
      const width = cells.reduce((widest, [, match]) => Math.max(widest, match.length), 0);
      yield '';
      yield `${printable(name)} (${exact ? 'exact' : 'range'})`;
      for (const [state, match, next] of cells)
        yield `  ${state.padEnd(STATE_WIDTH)} ${match.padEnd(width)}  ${next}`;
    }
    yield '';
    yield 'leaf';
    yield `  ${'state'.padEnd(STATE_WIDTH)} action`;
    for (const leaf of leavesOf(diagram))
      yield `  ${describeState(~leaf).padEnd(STATE_WIDTH)} ${describeLeaf(leaf)}`;
    yield '';
  }
}
