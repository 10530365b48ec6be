/** Every random test starts from this. `SEED=7 npm test` tries other cases. */
export const seed = Number(process.env.SEED ?? 1);

/** Settings for fast-check. `RUNS=100` makes every random test a hundred times as long. */
export function runs(count) {
  return { seed, numRuns: Math.ceil(count * Number(process.env.RUNS ?? 1)) };
}
