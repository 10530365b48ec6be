import type { Digits } from '../entries.js';
import type { Codebook, Edge, State, Step } from './image.js';
import { CODE_BITS } from '../limits.js';

/** The prefixes that cover the values from `low` to `high`: what a range costs in a TCAM. */
export function tcamRows(low: bigint, high: bigint): number {
  let rows = 0;
  // Each turn takes off an end that has no partner, and then halves the scale.
  for (let from = low, to = high + 1n; from < to; from >>= 1n, to >>= 1n) {
    if (from & 1n) [from, rows] = [from + 1n, rows + 1];
    if (to & 1n) rows++;
  }
  return rows;
}

function rangesOf(step: Step): Edge[] {
  return step.kind === 'field' ? step.edges.filter(([low, high]) => low !== high) : [];
}

function cutsOf([low, high]: Edge): [Digits, Digits] {
  return [low, String(BigInt(high) + 1n)];
}

const codesByCuts = new WeakMap<readonly Digits[], Map<Digits, bigint>>();

/** The code that starts at each cut. */
function codesAt(cuts: readonly Digits[]): Map<Digits, bigint> {
  if (!codesByCuts.has(cuts)) codesByCuts.set(cuts, new Map(cuts.map((cut, code) => [cut, BigInt(code)])));
  return codesByCuts.get(cuts)!;
}

export function covers({ cuts }: Codebook, step: Step): boolean {
  return rangesOf(step).every((edge) => cutsOf(edge).every((cut) => codesAt(cuts).has(cut)));
}

/** The values that each code stands for. */
export function codeValues(cuts: readonly Digits[]): [low: bigint, high: bigint][] {
  return cuts.slice(1).map((cut, code) => [BigInt(cuts[code]), BigInt(cut) - 1n]);
}

/** The codes of an edge that `cuts` covers. */
export function codesOf(cuts: readonly Digits[], edge: Edge): [low: bigint, high: bigint] {
  const [from, to] = cutsOf(edge).map((cut) => codesAt(cuts).get(cut)!);
  return [from, to - 1n];
}

/** The cuts of a codebook for these states, if one would fit in a code and take fewer TCAM rows. */
function worthwhileCuts(states: readonly State[]): Digits[] | undefined {
  const ranges = states.flatMap((state) => rangesOf(state.step));
  const cuts = [...new Set(ranges.flatMap(cutsOf))];
  if (cuts.length - 1 > 2 ** CODE_BITS) return undefined;
  cuts.sort((a, b) => Number(BigInt(a) - BigInt(b)));
  const rows = (spans: [bigint, bigint][]): number => spans.reduce((sum, span) => sum + tcamRows(...span), 0);
  const plain = rows(ranges.map(([low, high]) => [BigInt(low), BigInt(high)]));
  const coded = rows([...codeValues(cuts), ...ranges.map((edge) => codesOf(cuts, edge))]);
  return coded < plain ? cuts : undefined;
}

/** Gives new states a codebook where that saves rows: one of `old` that covers them, or one for their stage and field. */
export function chooseCodebooks(
  states: readonly State[],
  old: readonly Codebook[],
  newId: () => number,
): Map<number, Codebook> {
  const chosen = new Map<number, Codebook>();
  const groups = new Map<string, State[]>();
  for (const state of states) {
    const { id, step, stage } = state;
    if (step.kind !== 'field' || rangesOf(step).length === 0) continue;
    const loaded = old.find((codebook) => codebook.stage === stage && covers(codebook, step));
    const name = `${stage} ${step.field}`;
    if (loaded) chosen.set(id, loaded);
    else if (groups.has(name)) groups.get(name)!.push(state);
    else groups.set(name, [state]);
  }
  for (const group of groups.values()) {
    const cuts = worthwhileCuts(group);
    if (cuts === undefined) continue;
    const codebook = { id: newId(), stage: group[0].stage, cuts };
    for (const { id } of group) chosen.set(id, codebook);
  }
  return chosen;
}
