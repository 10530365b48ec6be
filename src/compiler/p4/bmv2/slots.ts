import type { Aggregate, Condition } from '../../../rules/rule-set.js';
import type { Context } from './context.js';
import type { AggregateSlot, UpdateSlot, VariableSlot } from './image.js';
import { oneField } from './program-text.js';
import { usedVariables } from './refusals.js';

const FUNCTIONS: Record<Aggregate['function'], AggregateSlot['function']> = {
  avg: 'mean',
  vwap: 'mean',
  sum: 'total',
  count: 'total',
  min: 'least',
  max: 'most',
};
/** Windows for each symbol that a guard names. Each collision in their hash table costs a pass. */
const HASH_SLACK = 1.5;

type Run = readonly [start: number, length: number];

/** The start of the first free run of `length` cells, if there is one. */
function firstFit(taken: readonly Run[], length: number, capacity: number): number | undefined {
  let start = 0;
  for (const [from, cells] of taken.filter((run) => run[1] > 0).sort((a, b) => a[0] - b[0])) {
    if (from - start >= length) break;
    start = from + cells;
  }
  return start + length <= capacity ? start : undefined;
}

function freeSlot(taken: readonly { slot: number }[], capacity: number): number | undefined {
  const runs = taken.map(({ slot }): Run => [slot, 1]);
  return firstFit(runs, 1, capacity);
}

/** At most this many symbols pass the guard. */
function mostSymbols(guard: Condition, symbolField: number | undefined): number {
  switch (guard.kind) {
    case 'and':
      return guard.terms.reduce((least, term) => Math.min(least, mostSymbols(term, symbolField)), Infinity);
    case 'or':
      return guard.terms.reduce((sum, term) => sum + mostSymbols(term, symbolField), 0);
    case 'set':
      return guard.field === symbolField && !guard.excluded ? guard.values.length : Infinity;
    case 'range':
      return guard.field === symbolField && guard.low === guard.high ? 1 : Infinity;
    default:
      return Infinity;
  }
}

/** In the order of the rule set's aggregates. */
export function assignAggregates({ ruleSet, capacities, old, newId, noRoom }: Context): AggregateSlot[] {
  const { format } = ruleSet;
  const taken = [...(old?.aggregates ?? [])];
  return ruleSet.aggregates.map((aggregate) => {
    const { key, place, label, window, bySymbol } = aggregate;
    const kept = taken.find((each) => each.key === key);
    if (kept) return kept;

    const symbols = bySymbol ? mostSymbols(aggregate.guard, format.symbolField) : 1;
    if (symbols !== Infinity && symbols > capacities.symbols) throw noRoom(place, label, 'symbols');
    const windows = Math.max(1, Math.min(capacities.symbols, Math.floor(symbols * HASH_SLACK)));
    const length = window.kind === 'count' ? window.messages : 0;
    const slot = freeSlot(taken, capacities.aggregates);
    if (slot === undefined) throw noRoom(place, label, 'aggregates');
    const windowRuns = taken.map((each): Run => [each.firstWindow, each.windows]);
    const firstWindow = firstFit(windowRuns, windows, capacities.windows);
    if (firstWindow === undefined) throw noRoom(place, `the ${windows} windows of ${label}`, 'windows');
    const sampleRuns = taken.map((each): Run => [each.firstSample, each.windows * each.length]);
    const firstSample = firstFit(sampleRuns, windows * length, capacities.samples);
    if (firstSample === undefined)
      throw noRoom(place, `the ${windows * length} messages of ${label}`, 'samples');

    const added: AggregateSlot = {
      key,
      slot,
      instance: newId(),
      function: FUNCTIONS[aggregate.function],
      valueField: aggregate.field ?? oneField(format),
      weightField: aggregate.weightField ?? oneField(format),
      symbolField: bySymbol ? format.symbolField! : oneField(format),
      firstWindow,
      windows,
      firstSample,
      length,
      tumblingNs: window.kind === 'count' ? 0 : window.durationNs,
    };
    taken.push(added);
    return added;
  });
}

/** By index in the rule set. */
export function assignVariables({
  ruleSet,
  capacities,
  old,
  newId,
  noRoom,
}: Context): Map<number, VariableSlot> {
  const taken = [...(old?.variables ?? [])];
  const assign = (index: number): VariableSlot => {
    const { name, scale, place, tumblingNs = 0 } = ruleSet.variables[index];
    const kept = taken.find(
      (each) => each.name === name && each.scale === scale && each.tumblingNs === tumblingNs,
    );
    if (kept) return kept;
    const slot = freeSlot(taken, capacities.variables);
    if (slot === undefined) throw noRoom(place, `the variable ${name}`, 'variables');
    const added = { name, scale, tumblingNs, slot, instance: newId() };
    taken.push(added);
    return added;
  };
  return new Map([...usedVariables(ruleSet)].map((index) => [index, assign(index)]));
}

export function assignUpdates(
  { ruleSet, capacities, noRoom }: Context,
  variables: ReadonlyMap<number, VariableSlot>,
): UpdateSlot[] {
  const crowded = ruleSet.rules.find((rule) => rule.updates.some((index) => index >= capacities.updates));
  if (crowded) throw noRoom(crowded, 'this update', 'updates');
  return ruleSet.updates.map(({ variable, operation, field, multiplier }) => ({
    variable: variables.get(variable)!,
    adds: operation === 'add',
    field: field ?? oneField(ruleSet.format),
    multiplier: String(multiplier),
  }));
}
