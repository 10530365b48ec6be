import type { Piece } from './build-pieces.js';
import { NOTHING, type Forest } from './forest.js';
import { groupByShape, interleave } from './group-pieces.js';
import { JOIN_WORK_PER_STEP, MOST_GROWTH, ONE_DIAGRAM_SHARE } from './limits.js';
import type { Test } from './program.js';
import { Uniter } from './uniter.js';

function totalSteps(pieces: readonly Piece[]): number {
  return pieces.reduce((sum, piece) => sum + piece.steps, 0);
}

/** A united run of pieces, with the part of its budget that it used. */
interface Joined extends Piece {
  readonly used: number;
}

class Joiner {
  private readonly uniter: Uniter;

  constructor(
    private readonly forest: Forest,
    private readonly diagramWork: number,
  ) {
    this.uniter = new Uniter(forest);
  }

  /** One diagram for all the pieces, unless that takes more than their allowance and `spare`. */
  join(pieces: readonly Piece[], spare: number): Joined | undefined {
    if (pieces.length === 1) return { ...pieces[0], used: 0 };
    const { forest } = this;
    const steps = totalSteps(pieces);
    const limit = Math.min(
      spare + steps * JOIN_WORK_PER_STEP,
      this.diagramWork * ONE_DIAGRAM_SHARE + steps * MOST_GROWTH,
    );
    const before = forest.budget.spent;
    const root = forest.attempt(limit, () => this.uniter.unite(pieces.map((piece) => piece.root)));
    return root === undefined ? undefined : { root, steps, used: (forest.budget.spent - before) / limit };
  }

  /** Cuts the pieces into runs, each about as long as its part of `spare` pays for. */
  pack(pieces: readonly Piece[], spare: number): Piece[] {
    const sparePerStep = spare / Math.max(1, totalSteps(pieces));
    const joinRun = (from: number, length: number): Joined | undefined => {
      const run = pieces.slice(from, from + length);
      return this.join(run, totalSteps(run) * sparePerStep);
    };
    const packed: Piece[] = [];
    for (let from = 0, length = 1; from < pieces.length;) {
      let joined = joinRun(from, length);
      // Growing from below keeps failures cheap, as a short run has a small budget.
      while (joined !== undefined && joined.used < 0.3 && from + length < pieces.length) {
        const longer = joinRun(from, Math.ceil(length * 1.25));
        if (longer === undefined) break;
        joined = longer;
        length = Math.ceil(length * 1.25);
      }
      while (joined === undefined) {
        length = Math.floor(Math.min(length, pieces.length - from) * 0.85);
        joined = joinRun(from, length);
      }
      packed.push(joined);
      from += length;
    }
    return packed;
  }
}

/** Unites the pieces into one diagram if the budget allows, and else into as few as it can. Returns their roots. */
export function joinPieces(
  allPieces: readonly Piece[],
  forest: Forest,
  tests: readonly Test[],
  diagramWork: number,
): number[] {
  const pieces = allPieces.filter((piece) => piece.root !== NOTHING);
  if (pieces.length === 0) return [];
  const joiner = new Joiner(forest, diagramWork);
  const whole = joiner.join(pieces, diagramWork / 2);
  if (whole !== undefined) return [whole.root];

  const shapes = groupByShape(pieces, forest, tests);
  const steps = Math.max(1, totalSteps(pieces));
  const simple: Piece[] = [];
  const hard: Piece[][] = [];
  for (const shape of shapes) {
    const share = (1 / shapes.length + totalSteps(shape) / steps) / 4;
    const joined = shapes.length > 1 ? joiner.join(shape, diagramWork * share) : undefined;
    if (joined === undefined) hard.push(shape);
    else simple.push(joined);
  }
  simple.sort((a, b) => a.steps - b.steps);
  return [
    ...joiner.pack(simple, diagramWork / 4),
    ...hard.flatMap((shape) => joiner.pack(interleave(shape, forest, tests), diagramWork / hard.length)),
  ].map((piece) => piece.root);
}
