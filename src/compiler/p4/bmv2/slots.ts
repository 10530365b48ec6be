import type { Context } from './demand.js';
import { aggregateLabel } from './image-entries.js';
import type { AggregateSlot, UpdateSlot, VariableSlot } from './image.js';

const DEFINING = ['function', 'valueField', 'weightField', 'symbolField', 'length', 'tumblingNs'] as const;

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

/** In the order of the demand. An aggregate that is loaded keeps its windows. */
export function assignAggregates({ demand, capacities, old, newId, noRoom }: Context): AggregateSlot[] {
  const taken = [...(old?.aggregates ?? [])];
  return demand.aggregates.map((aggregate) => {
    const { key, place, label, windows, length } = aggregate;
    const kept = taken.find(
      (each) =>
        (each.key === key || each.key === aggregateLabel(key)) &&
        DEFINING.every((name) => each[name] === aggregate[name]),
    );
    if (kept) return { ...kept, key };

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
      function: aggregate.function,
      valueField: aggregate.valueField,
      weightField: aggregate.weightField,
      symbolField: aggregate.symbolField,
      firstWindow,
      windows,
      firstSample,
      length,
      tumblingNs: aggregate.tumblingNs,
    };
    taken.push(added);
    return added;
  });
}

/** By name. A variable that is loaded keeps its value. */
export function assignVariables({
  demand,
  capacities,
  old,
  newId,
  noRoom,
}: Context): Map<string, VariableSlot> {
  const taken = [...(old?.variables ?? [])];
  const slots = demand.variables.map(({ name, scale, tumblingNs, place }) => {
    const kept = taken.find(
      (each) => each.name === name && each.scale === scale && each.tumblingNs === tumblingNs,
    );
    if (kept) return kept;
    const slot = freeSlot(taken, capacities.variables);
    if (slot === undefined) throw noRoom(place, `the variable ${name}`, 'variables');
    const added = { name, scale, tumblingNs, slot, instance: newId() };
    taken.push(added);
    return added;
  });
  return new Map(slots.map((slot) => [slot.name, slot]));
}

export function assignUpdates(
  { demand, capacities, noRoom }: Context,
  variables: ReadonlyMap<string, VariableSlot>,
): UpdateSlot[] {
  const crowded = demand.updates.at(capacities.updates);
  if (crowded) throw noRoom(crowded.place, `this update of ${crowded.variable}`, 'updates');
  return demand.updates.map(({ variable, adds, field, multiplier }) => ({
    variable: variables.get(variable)!,
    adds,
    field,
    multiplier,
  }));
}
