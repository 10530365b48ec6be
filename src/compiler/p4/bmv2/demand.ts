import type { Place } from '../../../common/source.js';
import type { Capacities } from '../limits.js';
import type { AggregateSlot, Bmv2Image, Side, Step, SwitchPort, UpdateSlot, VariableSlot } from './image.js';
import type { NoRoom } from './refusals.js';

/** The place in the rules is known only when they were read in this thread. */
type Located<T> = T & { readonly place?: Place };

/** What some rules need of a switch, before anything has a slot or an id. */
export interface Demand {
  /** A port with a `number` must get that switch port. */
  readonly ports: readonly Located<Pick<SwitchPort, 'name' | 'address'> & { readonly number?: number }>[];
  readonly aggregates: readonly Located<
    Omit<AggregateSlot, 'slot' | 'instance' | 'firstWindow' | 'firstSample'> & { readonly label: string }
  >[];
  readonly variables: readonly Located<Omit<VariableSlot, 'slot' | 'instance'>>[];
  readonly updates: readonly Located<Omit<UpdateSlot, 'variable'> & { readonly variable: string }>[];
  /** Hands each step to `stateFor`, after all that it leads to, and returns the state of each diagram's root. */
  translate(places: Places, stateFor: (step: Step) => number): number[];
}

/** Where a demand's ports and aggregates (in its order) and its variables (by name) are in the switch. */
export interface Places {
  readonly ports: readonly SwitchPort[];
  readonly aggregates: readonly AggregateSlot[];
  readonly variables: ReadonlyMap<string, VariableSlot>;
}

/** What every part of laying out an image works from. */
export interface Context {
  readonly demand: Demand;
  readonly capacities: Capacities;
  /** What the switch holds now. What stays keeps its place, and what goes holds its place until the change is over. */
  readonly old: Bmv2Image | undefined;
  readonly newId: () => number;
  readonly noRoom: NoRoom;
}

/** Moves bit `from[i]` of a mask to `to[i]`. */
function maskMover(from: readonly number[], to: readonly number[]): (mask: string) => string {
  const moves = from.map((bit, index) => [1n << BigInt(bit), 1n << BigInt(to[index])]);
  if (moves.every(([before, after]) => before === after)) return (mask) => mask;
  return (mask) => {
    const bits = BigInt(mask);
    return String(moves.reduce((moved, [before, after]) => (bits & before ? moved | after : moved), 0n));
  };
}

function translateImage(image: Bmv2Image, places: Places, stateFor: (step: Step) => number): number[] {
  const numbers = ({ ports }: Pick<Places, 'ports'>): number[] => ports.map((port) => port.number);
  const [oldSlots, newSlots] = [image, places].map(({ aggregates }) => aggregates.map(({ slot }) => slot));
  const movePorts = maskMover(numbers(image), numbers(places));
  const moveAggregates = maskMover(oldSlots, newSlots);
  const moveSide = (side: Side): Side => {
    if (side.kind === 'variable') return { ...side, variable: places.variables.get(side.variable.name)! };
    return side.kind === 'aggregate' ? { ...side, slot: newSlots[oldSlots.indexOf(side.slot)] } : side;
  };
  const ids = new Map<number, number>();
  const id = (state: number): number => ids.get(state)!;
  const moveStep = (step: Step): Step => {
    switch (step.kind) {
      case 'leaf':
        return { ...step, ports: movePorts(step.ports), aggregates: moveAggregates(step.aggregates) };
      case 'comparison': {
        const [absent, less, equal, greater] = step.next.map(id);
        const next = [absent, less, equal, greater] as const;
        return { ...step, left: moveSide(step.left), right: moveSide(step.right), next };
      }
      case 'field': {
        const edges = step.edges.map(([low, high, next]) => [low, high, id(next)] as const);
        return { ...step, absent: id(step.absent), otherwise: id(step.otherwise), edges };
      }
    }
  };
  for (const state of image.states) ids.set(state.id, stateFor(moveStep(state.step)));
  return image.roots.map(id);
}

/** The rules of an image, so that they can be laid out again beside whatever a device holds. */
export function demandOfImage(image: Bmv2Image, keepsPortNumbers: boolean): Demand {
  return {
    ports: keepsPortNumbers ? image.ports : image.ports.map(({ name, address }) => ({ name, address })),
    aggregates: image.aggregates.map((aggregate) => ({ ...aggregate, label: 'an aggregate' })),
    variables: image.variables,
    updates: image.updates.map((update) => ({ ...update, variable: update.variable.name })),
    translate: (places, stateFor) => translateImage(image, places, stateFor),
  };
}
