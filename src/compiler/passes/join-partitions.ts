import type { Partition } from './partition.js';
import { NOTHING, type Bdd } from '../bdd/bdd.js';
import { groupByShape, interleave } from './group-partitions.js';
import { JOIN_WORK_PER_STEP, MAX_GROWTH, ONE_DIAGRAM_FRACTION } from '../limits.js';
import type { Test } from '../program.js';
import { Union } from '../bdd/union.js';

function totalSteps(partitions: readonly Partition[]): number {
  return partitions.reduce((sum, partition) => sum + partition.steps, 0);
}

/** A united run of partitions, with the part of its budget that it used. */
interface Joined extends Partition {
  readonly used: number;
}

class Joiner {
  private readonly union: Union;

  constructor(
    private readonly bdd: Bdd,
    private readonly diagramWork: number,
  ) {
    this.union = new Union(bdd);
  }

  /** One diagram for all the partitions, unless that takes more than their allowance and `spare`. */
  join(partitions: readonly Partition[], spare: number): Joined | undefined {
    if (partitions.length === 1) return { ...partitions[0], used: 0 };
    const { bdd } = this;
    const steps = totalSteps(partitions);
    const limit = Math.min(
      spare + steps * JOIN_WORK_PER_STEP,
      this.diagramWork * ONE_DIAGRAM_FRACTION + steps * MAX_GROWTH,
    );
    const before = bdd.budget.spent;
    const root = bdd.attempt(limit, () => this.union.of(partitions.map((partition) => partition.root)));
    return root === undefined ? undefined : { root, steps, used: (bdd.budget.spent - before) / limit };
  }

  /** Cuts the partitions into runs, each about as long as its part of `spare` pays for. */
  pack(partitions: readonly Partition[], spare: number): Partition[] {
    const sparePerStep = spare / Math.max(1, totalSteps(partitions));
    const joinRun = (from: number, length: number): Joined | undefined => {
      const run = partitions.slice(from, from + length);
      return this.join(run, totalSteps(run) * sparePerStep);
    };
    const packed: Partition[] = [];
    for (let from = 0, length = 1; from < partitions.length;) {
      let joined = joinRun(from, length);
      // Growing from below keeps failures cheap, as a short run has a small budget.
      while (joined !== undefined && joined.used < 0.3 && from + length < partitions.length) {
        const longer = joinRun(from, Math.ceil(length * 1.25));
        if (longer === undefined) break;
        joined = longer;
        length = Math.ceil(length * 1.25);
      }
      while (joined === undefined) {
        length = Math.floor(Math.min(length, partitions.length - from) * 0.85);
        joined = joinRun(from, length);
      }
      packed.push(joined);
      from += length;
    }
    return packed;
  }
}

/** Unites the partitions into one diagram if the budget allows, and else into as few as it can. Returns their roots. */
export function joinPartitions(
  allPartitions: readonly Partition[],
  bdd: Bdd,
  tests: readonly Test[],
  diagramWork: number,
): number[] {
  const partitions = allPartitions.filter((partition) => partition.root !== NOTHING);
  if (partitions.length === 0) return [];
  const joiner = new Joiner(bdd, diagramWork);
  const whole = joiner.join(partitions, diagramWork / 2);
  if (whole !== undefined) return [whole.root];

  const shapes = groupByShape(partitions, bdd, tests);
  const steps = Math.max(1, totalSteps(partitions));
  const simple: Partition[] = [];
  const hard: Partition[][] = [];
  for (const shape of shapes) {
    const fraction = (1 / shapes.length + totalSteps(shape) / steps) / 4;
    const joined = shapes.length > 1 ? joiner.join(shape, diagramWork * fraction) : undefined;
    if (joined === undefined) hard.push(shape);
    else simple.push(joined);
  }
  simple.sort((a, b) => a.steps - b.steps);
  return [
    ...joiner.pack(simple, diagramWork / 4),
    ...hard.flatMap((shape) => joiner.pack(interleave(shape, bdd, tests), diagramWork / hard.length)),
  ].map((partition) => partition.root);
}
