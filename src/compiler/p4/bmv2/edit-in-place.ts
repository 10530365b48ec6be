import { covers } from './codebooks.js';
import { successors, type Bmv2Image, type FieldStep, type State, type Step } from './image.js';

function countParents(steps: Iterable<Step>, roots: readonly number[]): Map<number, number> {
  const parents = new Map<number, number>();
  const count = (id: number): unknown => parents.set(id, (parents.get(id) ?? 0) + 1);
  roots.forEach(count);
  for (const step of steps) new Set(successors(step)).forEach(count);
  return parents;
}

/** Each state that the step leads to, other than by default, under a name for the values that lead there. */
function statesByValues({ absent, otherwise, edges }: FieldStep): Map<string, number> {
  const values = new Map([[absent, 'absent']]);
  for (const [low, high, next] of edges) values.set(next, `${values.get(next) ?? ''} ${low}-${high}`);
  values.delete(otherwise);
  return new Map([...values].map(([next, name]) => [name, next]));
}

/**
 * Finds loaded states that can become new ones by a change of a few entries, so that one more symbol does not rewrite
 * the list of all. Gives the loaded state for each such new id.
 *
 * Only one diagram may differ, and only states that the same messages reach before and after are edited. A message
 * then meets at most one changed entry, past which all is wholly old or wholly new.
 */
export function findEdits(
  old: Bmv2Image,
  steps: ReadonlyMap<number, Step>,
  roots: readonly number[],
): Map<number, State> {
  const edits = new Map<number, State>();
  const changed = [...roots.keys()].filter((diagram) => roots[diagram] !== old.roots[diagram]);
  if (roots.length !== old.roots.length || changed.length !== 1) return edits;

  const loaded = new Map(old.states.map((state) => [state.id, state]));
  const oldSteps = old.states.map((state) => state.step);
  const oldParents = countParents(oldSteps, old.roots);
  const newParents = countParents(steps.values(), roots);

  const pair = (oldId: number, newId: number): void => {
    if (steps.has(oldId) || loaded.has(newId)) return;
    if (oldParents.get(oldId) !== 1 || newParents.get(newId) !== 1) return;
    const state = loaded.get(oldId);
    if (state === undefined) return;
    const [before, after] = [state.step, steps.get(newId)!];
    if (before.kind !== 'field' || after.kind !== 'field') return;
    if (before.field !== after.field || before.otherwise !== after.otherwise) return;
    const codebook = old.codebooks.find(({ id }) => id === state.codebook);
    if (codebook && !covers(codebook, after)) return;

    edits.set(newId, state);
    const oldChildren = statesByValues(before);
    for (const [values, child] of statesByValues(after)) {
      if (oldChildren.has(values)) pair(oldChildren.get(values)!, child);
    }
  };
  pair(old.roots[changed[0]], roots[changed[0]]);
  return edits;
}
