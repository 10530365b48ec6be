import { printable } from '../common/printable.js';
import { showDecimal, showValue } from '../format/show-value.js';
import { largestValue, wireValue, type WireValue } from '../format/wire-value.js';
import type { Update } from '../rules/rule-set.js';
import type { Diagram, IndexSets, Program } from './program.js';
import type { Match } from './tables.js';

/** A diagram with the words for what its leaves do. */
export interface TitledDiagram {
  readonly title: string;
  readonly diagram: Diagram;
  readonly describeLeaf: (leaf: number) => string;
}

export function membersOf({ starts, members }: IndexSets, set: number): Int32Array {
  return members.subarray(starts[set], starts[set + 1]);
}

/** `AAPL`, `<= 59`, `60 .. 100`, `true`, `absent` or `*` */
export function describeMatch({ tests, format }: Program, testIndex: number, match: Match): string {
  if (match.kind !== 'codes') return match.kind === 'any' ? '*' : 'absent';
  const test = tests[testIndex];
  if (test.kind === 'comparison') return String(match.low === 1);
  const field = format.fields[test.field];
  const show = (value: WireValue): string => {
    const text = printable(showValue(field, value));
    return field.kind === 'text' && !/^[\w.]+$/.test(text) ? `"${text}"` : text;
  };
  const next = test.cuts.at(match.high + 1);
  const low = test.cuts[match.low];
  const high = next === undefined ? largestValue(field.bitWidth) : wireValue(BigInt(next) - 1n);
  if (low === high) return show(low);
  if (next === undefined) return low === 0 ? 'present' : `>= ${show(low)}`;
  return low === 0 ? `<= ${show(high)}` : `${show(low)} .. ${show(high)}`;
}

function describeUpdate({ variables, format }: Program, update: Update): string {
  const { name, scale } = variables[update.variable];
  const amount =
    update.field === undefined ? showDecimal(update.multiplier, scale) : format.fields[update.field].name;
  return `${name} <- ${update.operation}(${amount})`;
}

function describeActions(program: Program, leaf: number): string {
  const ports = Array.from(
    membersOf(program.portSets, program.leafPortSet[leaf]),
    (port) => program.ports[port].name,
  );
  const updates = Array.from(membersOf(program.updateSets, program.leafUpdateSet[leaf]), (update) =>
    describeUpdate(program, program.updates[update]),
  );
  return [...(ports.length > 0 ? [`fwd(${ports.join(', ')})`] : []), ...updates].join('; ') || 'drop()';
}

function describeGuarded({ aggregateSets, aggregates }: Program, leaf: number): string {
  const labels = Array.from(membersOf(aggregateSets, leaf), (aggregate) => aggregates[aggregate].label);
  return `feed ${labels.join(', ') || 'nothing'}`;
}

/** All of a program's diagrams, in the order in which a message meets them. */
export function titledDiagrams(program: Program): TitledDiagram[] {
  const titled = (
    kind: string,
    diagrams: readonly Diagram[],
    describe: typeof describeActions,
  ): TitledDiagram[] =>
    diagrams.map((diagram, index) => ({
      title: diagrams.length > 1 ? `${kind} ${index + 1} of ${diagrams.length}` : kind,
      diagram,
      describeLeaf: (leaf) => printable(describe(program, leaf)),
    }));
  return [
    ...titled('Feed diagram', program.guardDiagrams, describeGuarded),
    ...titled('Match diagram', program.matchDiagrams, describeActions),
  ];
}

/** A node's number, or `L` and a leaf's. */
export function describeState(target: number): string {
  return target < 0 ? `L${~target}` : String(target);
}
