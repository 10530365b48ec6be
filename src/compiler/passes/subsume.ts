import type { Condition, Rule } from '../../rules/rule-set.js';

type Range = Extract<Condition, { kind: 'range' }>;

/** Rules with the same sets, found through the objects that the parser shares between equal tests. */
interface Family {
  narrower: Map<Condition, Family> | undefined;
  /** By port, field and direction: the index of the kept rule whose range is the widest so far. */
  widest: Map<number, number> | undefined;
}

export interface Subsumed {
  readonly kept: readonly Rule[];
  /** For each rule, the index of the kept one that matches all that it does. Either both can match, or neither. */
  readonly subsumedBy: Int32Array;
}

/** The range of an `and` whose other terms are all sets on other fields. */
function soleRange(terms: readonly Condition[]): Range | undefined {
  let range: Range | undefined;
  for (const term of terms) {
    if (term.kind === 'range' && range === undefined) range = term;
    else if (term.kind !== 'set') return undefined;
  }
  for (const term of terms) if (term.kind === 'set' && term.field === range?.field) return undefined;
  return range;
}

function familyOf(root: Family, terms: readonly Condition[]): Family {
  let family = root;
  for (const term of terms) {
    if (term.kind === 'range') continue;
    const narrower = (family.narrower ??= new Map<Condition, Family>());
    let next = narrower.get(term);
    if (next === undefined) narrower.set(term, (next = { narrower: undefined, widest: undefined }));
    family = next;
  }
  return family;
}

function covers(outer: Range, inner: Range): boolean {
  return outer.low <= inner.low && outer.high >= inner.high;
}

/**
 * Of `stock == A and price > 5 : fwd(1)` and `stock == A and price > 9 : fwd(1)`, keeps only the first. The diagram
 * would come out the same, but large sets of thresholds are mostly such rules, and this costs far less than building them.
 */
export function subsume(rules: readonly Rule[], fieldCount: number): Subsumed {
  const root: Family = { narrower: undefined, widest: undefined };
  const kept: Rule[] = [];
  const keptRanges: (Range | undefined)[] = [];

  function keep(rule: Rule, range?: Range): number {
    keptRanges.push(range);
    return kept.push(rule) - 1;
  }

  function place(rule: Rule): number {
    const { condition, ports, updates } = rule;
    if (condition.kind !== 'and' || ports.length !== 1 || updates.length > 0) return keep(rule);
    const range = soleRange(condition.terms);
    if (range === undefined) return keep(rule);
    const widest = (familyOf(root, condition.terms).widest ??= new Map<number, number>());
    const key = 2 * (ports[0] * fieldCount + range.field) + Number(range.low === 0);
    const index = widest.get(key);
    if (index === undefined) {
      widest.set(key, kept.length);
      return keep(rule, range);
    }
    if (covers(keptRanges[index]!, range)) return index;
    if (!covers(range, keptRanges[index]!)) return keep(rule);
    kept[index] = rule;
    keptRanges[index] = range;
    return index;
  }

  const subsumedBy = new Int32Array(rules.length);
  for (let index = 0; index < rules.length; index++) subsumedBy[index] = place(rules[index]);
  return { kept, subsumedBy };
}
