import type { Measure } from '../suite.js';
import { FilterBench } from '../support/filter-bench.js';
import { percentile, roundTripMethod, roundTripRow, timeRoundTrips } from '../support/round-trips.js';
import { count } from '../support/statistics.js';

const FIRST = 1000;

export const measure: Measure = async ({ folder, quick }) => {
  const [rounds, trips] = quick ? [1, 5000] : [7, 10_000];
  const bench = new FilterBench(folder);
  const contenders = { ours: bench.ours('--spin'), c: bench.inC('udp-filter', 'spin') };
  const { ours, c } = await timeRoundTrips(bench, contenders, rounds, trips);
  const [first, rest] = [[0, FIRST], [FIRST]].map((part) => ours.map((each) => each.slice(...part)));
  return {
    title: 'Round trip',
    method: `\`run --spin\` against a busy-polling C relay that looks up the locate. ${roundTripMethod(bench, rounds, trips)}`,
    rows: [
      roundTripRow('round trip while filtering, median', percentile(ours, 0.5), percentile(c, 0.5), 1.2),
      roundTripRow('the same, p99', percentile(ours, 0.99), percentile(c, 0.99), 2),
      roundTripRow(
        `the first ${count(FIRST)} after \`ready\`, against the rest (median)`,
        percentile(first, 0.5),
        percentile(rest, 0.5),
        2,
      ),
    ],
  };
};
