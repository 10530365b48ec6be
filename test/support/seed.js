/** Every random test starts from this. `SEED=7 npm test` tries other cases. */
export const seed = Number(process.env.SEED ?? 1);

/** Settings for fast-check. `RUNS=100` makes every random test a hundred times as long. */
export function runs(count) {
  return { seed, numRuns: Math.ceil(count * Number(process.env.RUNS ?? 1)) };
}

/** Whole numbers below `limit`, the same for the same seed. */
export function seededDraw(seed) {
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  return (limit) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % limit;
  };
}
