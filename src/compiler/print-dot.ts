import { printable } from '../common/printable.js';
import { describeMatch, describeState, titledDiagrams } from './describe.js';
import type { Program } from './program.js';
import { leavesOf, sliceTables } from './tables.js';

/** Graphviz refuses a very long string, and nobody could read it. */
const MAX_LABEL_LENGTH = 200;

function quote(text: string): string {
  const label = text.length > MAX_LABEL_LENGTH ? `${text.slice(0, MAX_LABEL_LENGTH)}…` : text;
  return `"${label.replace(/["\\]/g, '\\$&').replaceAll('&', '&amp;')}"`;
}

/** The lines of a Graphviz drawing, with one arrow for each table row. The default row's is dashed. */
export function* printDot(program: Program): Generator<string> {
  yield 'digraph rules {';
  for (const [index, { title, diagram, describeLeaf }] of titledDiagrams(program).entries()) {
    const id = (target: number): string => `d${index}_${describeState(target)}`;
    yield `  subgraph cluster_${index} {`;
    yield `    label=${quote(title)};`;
    for (const { name, test, rows } of sliceTables(program, diagram)) {
      for (const { state, match, next } of rows) {
        const last = match.kind === 'any';
        const label = quote(describeMatch(program, test, match));
        yield `    ${id(state)} -> ${id(next)} [label=${label}${last ? ', style=dashed' : ''}];`;
        if (last) yield `    ${id(state)} [label=${quote(printable(name))}];`;
      }
    }
    for (const leaf of leavesOf(diagram))
      yield `    ${id(~leaf)} [label=${quote(describeLeaf(leaf))}, shape=box];`;
    yield '  }';
  }
  yield '}';
}
