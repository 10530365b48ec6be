import type { Format } from '../../format/format.js';
import { largestValue, wireValue, type WireValue } from '../../format/wire-value.js';
import type { RuleSet } from '../../rules/rule-set.js';
import { chainComparisons } from './chain-comparisons.js';
import type { Test } from '../program.js';
import type { FieldUse, Survey } from './survey.js';

export interface FieldCoding {
  readonly level: number;
  readonly codeCount: number;
  /** The code of a set's value, or of a range's first value. */
  readonly codeFrom: ReadonlyMap<WireValue, number>;
  /** The code that follows a range's last value: `codeCount` if none does. */
  readonly codeAfter: ReadonlyMap<WireValue, number>;
}

/** A chain's code is how many of its comparisons hold, so a comparison holds from the code `rank` upwards. */
export interface ComparisonCoding {
  readonly level: number;
  readonly rank: number;
}

export interface Codings {
  /** By field id. */
  readonly fields: Readonly<Record<number, FieldCoding>>;
  /** By comparison. */
  readonly comparisons: Readonly<Record<number, ComparisonCoding>>;
}

/** A level is an index into `tests`. Until it is unchained, a whole chain stands at the first of its levels. */
export interface Levels extends Codings {
  /** A condition that is linearised adds its own at the end. */
  readonly tests: Test[];
  /** For each chain of several comparisons, by its first level: the level of each rank's own test. */
  readonly chains: ReadonlyMap<number, readonly number[]>;
}

/**
 * Exact fields come before ranges, since they part the rules where ranges copy them.
 * Within each kind the field that most rules test comes first, since a rule that skips a field is copied too.
 */
function orderFields(uses: Survey, format: Format, first: readonly number[] | undefined): FieldUse[] {
  const typeField = format.fields.find((field) => field.source === 'type')?.id;
  const rest = [...uses.fields.values()].sort(
    (a, b) => Number(b.exact) - Number(a.exact) || b.mentions - a.mentions || a.field - b.field,
  );
  const ids = [...(first ?? [format.symbolField, typeField]), ...rest.map((use) => use.field)];
  return [...new Set(ids)].flatMap((id) => (id === undefined ? [] : (uses.fields.get(id) ?? [])));
}

function successor(value: WireValue): WireValue {
  return typeof value === 'number' && value < Number.MAX_SAFE_INTEGER
    ? value + 1
    : wireValue(BigInt(value) + 1n);
}

export function codeField(use: FieldUse, bitWidth: number, level: number): [Test, FieldCoding] {
  const largest = largestValue(bitWidth);
  const points = new Set([0, ...use.lows, ...use.values]);
  for (const high of [...use.highs, ...use.values]) if (high < largest) points.add(successor(high));
  const cuts = [...points].sort((a, b) => (a < b ? -1 : 1));
  const codeFrom = new Map<WireValue, number>();
  cuts.forEach((cut, code) => codeFrom.set(cut, code));
  const codeAfter = new Map<WireValue, number>();
  for (const high of use.highs) codeAfter.set(high, codeFrom.get(successor(high)) ?? cuts.length);
  return [
    { kind: 'field', field: use.field, cuts, exact: use.exact },
    { level, codeCount: cuts.length, codeFrom, codeAfter },
  ];
}

/** The ranks 1 to `length` as a balanced search meets them: those with the most trailing zero bits first. */
function searchOrder(length: number): number[] {
  return Array.from({ length }, (_, index) => index + 1).sort((a, b) => (b & -b) - (a & -a));
}

/** Chooses the order of the tests, and cuts each field's values into codes. The fields in `fixed` come first. */
export function orderTests(ruleSet: RuleSet, uses: Survey, fixed?: readonly number[]): Levels {
  const { format } = ruleSet;
  const tests: Test[] = [];
  const fields: FieldCoding[] = [];
  for (const use of orderFields(uses, format, fixed)) {
    const [test, coding] = codeField(use, format.fields[use.field].bitWidth, tests.length);
    tests.push(test);
    fields[use.field] = coding;
  }

  // Comparisons that are written together stay together, which keeps an `and` of `or`s linear.
  const chainOf = chainComparisons(ruleSet.comparisons);
  const comparisons = new Array<ComparisonCoding>(chainOf.length);
  const chains = new Map<number, number[]>();
  for (const chain of new Set([...uses.comparisons].map((index) => chainOf[index]))) {
    const level = tests.length;
    const levelOfRank = new Array<number>(chain.length + 1);
    for (const rank of searchOrder(chain.length)) {
      comparisons[chain[rank - 1]] = { level, rank };
      levelOfRank[rank] = tests.push({ kind: 'comparison', comparison: chain[rank - 1] }) - 1;
    }
    if (chain.length > 1) chains.set(level, levelOfRank);
  }
  return { tests, fields, comparisons, chains };
}
