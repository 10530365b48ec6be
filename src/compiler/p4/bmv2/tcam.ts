/** The prefixes that cover the values from `low` to `high`: what a range costs in a TCAM. */
export function tcamRows(low: bigint, high: bigint): number {
  let rows = 0;
  // Each turn takes off an end that has no partner, and then halves the scale.
  for (let from = low, to = high + 1n; from < to; from >>= 1n, to >>= 1n) {
    if (from & 1n) [from, rows] = [from + 1n, rows + 1];
    if (to & 1n) rows++;
  }
  return rows;
}
