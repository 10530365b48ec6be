import { join } from 'node:path';
import type { Measure } from '../suite.js';
import { type Contender, FilterBench } from '../support/filter-bench.js';
import { microseconds, percentile, roundTripMethod, timeRoundTrips } from '../support/round-trips.js';
import { figure } from '../support/statistics.js';
import { TOP_RATE_METHOD, topRates } from '../support/top-rate.js';

export const measure: Measure = async ({ folder, quick }) => {
  const [rounds, trips] = quick ? [1, 5000] : [3, 10_000];
  const bench = new FilterBench(folder);
  const journal = join(folder, 'journal-cost');
  // Each process gets the day from its start, so each needs an empty journal.
  const journalled = (...flags: string[]): Contender => {
    const contender = bench.ours('--journal', journal, '--journal-limit', '1G', ...flags);
    return { ...contender, command: ['sh', '-c', 'rm -rf "$0"; exec "$@"', journal, ...contender.command] };
  };
  const [rate, plainRate] = await bench.running([journalled(), bench.ours()], (offers) =>
    topRates(offers, [300_000, 3_000_000], quick),
  );
  const contenders = { ours: journalled('--spin'), plain: bench.ours('--spin') };
  const { ours, plain } = await timeRoundTrips(bench, contenders, rounds, trips);
  const [oursNs, plainNs] = [percentile(ours, 0.5), percentile(plain, 0.5)];
  return {
    title: "The journal's cost",
    method:
      "`run --journal` against `run`. All the switch's threads share one core, so the journal's thread takes its time from the worker. " +
      `For the rate, a C program on the other core sends one message a packet. ${TOP_RATE_METHOD} ${roundTripMethod(bench, rounds, trips)}`,
    rows: [
      {
        work: 'one-message packets a second without loss',
        ours: figure(rate),
        baseline: figure(plainRate),
        result: `${figure(rate / plainRate)}×`,
        target: 'at least 0.9×',
        met: rate > 0 && rate >= 0.9 * plainRate,
      },
      {
        work: 'round trip with `--spin`, median',
        ours: microseconds(oursNs),
        baseline: microseconds(plainNs),
        result: `${microseconds(oursNs - plainNs)} more`,
        target: 'at most 1 µs more',
        met: oursNs - plainNs <= 1000,
      },
    ],
  };
};
