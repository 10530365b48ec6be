// Changes a few values of a long list, such as that of the symbols, with neither a copy of it nor a packet that sees
// half of the change. Packets first go to a short list of just those values, whose default is the long list. No packet
// then reaches those values of the long list, so it can be edited, and at last packets go straight to it again.
import { planOf, type Contents, type Plan, type Write } from '../entries.js';
import { MAX_COPIED_STATE } from '../limits.js';
import { successors, type Bmv2Image, type Edge, type FieldStep, type State } from './image.js';
import { TABLES } from './tables.js';
import { planBmv2 } from './writes.js';

type List = State & { readonly step: FieldStep };

interface Detour {
  /** The loaded list that is edited. */
  readonly loaded: List;
  readonly shortList: FieldStep;
}

function isLongList(state: State): state is List {
  const { step } = state;
  return (
    step.kind === 'field' &&
    step.edges.length > MAX_COPIED_STATE &&
    step.edges.every(([low, high]) => low === high)
  );
}

/** Undefined if a copy would take fewer writes. */
function detourRound(loaded: List, { step, stage }: List): Detour | undefined {
  const { field, otherwise } = loaded.step;
  if (field !== step.field || otherwise !== step.otherwise || loaded.stage !== stage) return undefined;
  const unseen = new Map(loaded.step.edges.map(([value, , next]) => [value, next]));
  const edges: Edge[] = [];
  for (const edge of step.edges) {
    if (unseen.get(edge[0]) !== edge[2]) edges.push(edge);
    unseen.delete(edge[0]);
  }
  for (const value of unseen.keys()) edges.push([value, value, otherwise]);
  if (2 * edges.length > step.edges.length) return undefined;
  return { loaded, shortList: { ...step, otherwise: loaded.id, edges } };
}

/** By the id of each new root that can be made out of a list which the new rules would otherwise drop. */
function findDetours(image: Bmv2Image, old: Bmv2Image): Map<number, Detour> {
  const [oldIds, newIds] = [old, image].map(({ states }) => new Set(states.map(({ id }) => id)));
  const spare = new Set(old.states.filter(({ id }) => !newIds.has(id)).filter(isLongList));
  const detours = new Map<number, Detour>();
  for (const root of image.states.filter(({ id }) => !oldIds.has(id)).filter(isLongList)) {
    if (image.states.some(({ step }) => successors(step).includes(root.id))) continue;
    const detour = [...spare].map((loaded) => detourRound(loaded, root)).find(Boolean);
    if (detour === undefined) continue;
    detours.set(root.id, detour);
    spare.delete(detour.loaded);
  }
  return detours;
}

function switchesBank(write: Write): boolean {
  return 'entry' in write && write.entry.table === TABLES.feed;
}

/**
 * A change in which one write brings in all of the new rules. `wanted` was laid out beside `old` with no edits in
 * place, and `held` is as for `planBmv2`.
 */
export function planAtomic(
  wanted: Bmv2Image,
  old?: Bmv2Image,
  held?: Contents,
): { image: Bmv2Image; plan: Plan } {
  const detours = old && findDetours(wanted, old);
  if (!old || !detours?.size) return { image: wanted, plan: planBmv2(wanted, old, held) };

  const diverted: Bmv2Image = {
    ...wanted,
    states: wanted.states.flatMap((state) => {
      const detour = detours.get(state.id);
      return detour ? [detour.loaded, { ...state, step: detour.shortList }] : [state];
    }),
  };
  const finalId = (id: number): number => detours.get(id)?.loaded.id ?? id;
  const image: Bmv2Image = {
    ...wanted,
    bank: old.bank,
    roots: wanted.roots.map(finalId),
    states: wanted.states.map((state) => ({ ...state, id: finalId(state.id) })),
  };
  const [there, back] = [planBmv2(diverted, old, held), planBmv2(image, diverted)];
  const edits = back.change.flat().filter((write) => !switchesBank(write));
  // The edits are part of the change, so that it is taken back if the device refuses one.
  const change = [...there.change, ...there.cleanUp, edits, back.change.flat().filter(switchesBank)];
  return { image, plan: planOf(change, back.cleanUp) };
}
