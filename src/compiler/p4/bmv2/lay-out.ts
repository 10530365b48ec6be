import { UsageError } from '../../../common/errors.js';
import type { Capacities } from '../limits.js';
import { chooseCodebooks } from './codebooks.js';
import type { Context, Demand, Places } from './demand.js';
import { findEdits } from './edit-in-place.js';
import { successors, type Bmv2Image, type State, type Step } from './image.js';
import { noRoomIn } from './refusals.js';
import { assignAggregates, assignUpdates, assignVariables } from './slots.js';
import { assignPorts, refuseMovedPorts } from './switch-ports.js';

const ID_LIMIT = 2 ** 32;

function same(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

/** The steps by id, each after all that it leads to. One that the switch already holds keeps its id. */
function numberSteps(
  { demand, old, newId }: Context,
  places: Places,
): { steps: Map<number, Step>; roots: number[] } {
  const ids = new Map(old?.states.map(({ id, step }) => [JSON.stringify(step), id]));
  const steps = new Map<number, Step>();
  const roots = demand.translate(places, (step) => {
    const text = JSON.stringify(step);
    const id = ids.get(text) ?? newId();
    ids.set(text, id);
    steps.set(id, step);
    return id;
  });
  return { steps, roots };
}

/** A step goes in the stage after the latest that leads to it. Past the last stage it waits for the next pass. */
function placeSteps(
  steps: ReadonlyMap<number, Step>,
  placed: ReadonlyMap<number, State>,
  stages: number,
): State[] {
  const depths = new Map<number, number>();
  const states = [...steps].reverse().map(([id, step]) => {
    const loaded = placed.get(id);
    const depth = loaded?.stage ?? depths.get(id) ?? 0;
    for (const next of successors(step)) depths.set(next, Math.max(depths.get(next) ?? 0, depth + 1));
    return { id, step, stage: depth % stages, codebook: loaded?.codebook ?? 0 };
  });
  return states.reverse();
}

/** Only field steps lead to states that are edited in place. */
function renumber(step: Step, finalId: (id: number) => number): Step {
  if (step.kind !== 'field') return step;
  return {
    ...step,
    absent: finalId(step.absent),
    edges: step.edges.map(([low, high, next]) => [low, high, finalId(next)]),
  };
}

/**
 * Finds a place in the switch for everything in the rules, as near as can be to `old`, or refuses them. With `atomic`,
 * no loaded state is edited, and what one write cannot bring in is refused.
 */
export function layOut(demand: Demand, capacities: Capacities, old?: Bmv2Image, atomic = false): Bmv2Image {
  let nextId = old?.nextId ?? 1;
  const newId = (): number => {
    if (nextId === ID_LIMIT)
      throw new UsageError('the P4 image has used up its ids: load one made without --since');
    return nextId++;
  };
  const context = { demand, capacities, old, newId, noRoom: noRoomIn(capacities, old !== undefined) };

  const ports = assignPorts(context);
  const aggregates = assignAggregates(context);
  const variables = assignVariables(context);
  const updates = assignUpdates(context, variables);
  const { steps, roots } = numberSteps(context, { ports, aggregates, variables });

  const sameUpdates = old !== undefined && same(old.updates, updates);
  const edits = sameUpdates && !atomic ? findEdits(old, steps, roots) : new Map<number, State>();
  const finalId = (id: number): number => edits.get(id)?.id ?? id;
  const placed = new Map([...(old?.states ?? []).map((state) => [state.id, state] as const), ...edits]);
  const staged = placeSteps(steps, placed, capacities.stages);
  const fresh = staged.filter(({ id }) => !placed.has(id));
  const chosen = chooseCodebooks(fresh, old?.codebooks ?? [], newId);
  const states = staged.map(({ id, step, stage, codebook }) => ({
    id: finalId(id),
    step: renumber(step, finalId),
    stage,
    codebook: chosen.get(id)?.id ?? codebook,
  }));
  const usedCodebooks = new Set(states.map((state) => state.codebook));
  const codebooks = [...new Set([...(old?.codebooks ?? []), ...chosen.values()])];

  const finalRoots = roots.map(finalId);
  const keepsBank = sameUpdates && same(old.roots, finalRoots);
  if (atomic && !keepsBank) refuseMovedPorts(ports, old);
  return {
    capacities,
    bank: keepsBank ? old.bank : old?.bank === 0 ? 1 : 0,
    ports,
    aggregates,
    variables: [...variables.values()],
    updates,
    roots: finalRoots,
    states,
    codebooks: codebooks.filter(({ id }) => usedCodebooks.has(id)),
    nextId,
  };
}
