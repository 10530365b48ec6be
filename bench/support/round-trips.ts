import type { Row } from '../suite.js';
import type { Contender, FilterBench } from './filter-bench.js';
import { alternate, count, figure, median } from './statistics.js';

/** The round trips of each fresh process, in nanoseconds. */
export type Runs = readonly (readonly number[])[];

export function timeRoundTrips<Name extends string>(
  bench: FilterBench,
  contenders: Record<Name, Contender>,
  rounds: number,
  trips: number,
): Promise<Record<Name, number[][]>> {
  const runs = Object.entries<Contender>(contenders).map(([name, contender]) => [
    name,
    () => bench.roundTrips(contender, trips),
  ]);
  return alternate(rounds, Object.fromEntries(runs) as Record<Name, () => Promise<number[]>>);
}

export function roundTripMethod(bench: FilterBench, rounds: number, trips: number): string {
  return (
    'A busy-polling C client on one core sends a generated day, up to 8 messages a packet, with pauses of 2 to 4 µs. The filter on the other core ' +
    `passes on one symbol, ${bench.wantedShare} of the feed. The client times each such message until it is back, unchanged and alone. ` +
    `Each figure is the median over ${rounds} fresh processes of ${count(trips)} trips, taken in turn; no trip is left out as a warm-up.`
  );
}

export function percentile(runs: Runs, share: number): number {
  return median(runs.map((trips) => trips.toSorted((a, b) => a - b)[Math.floor(trips.length * share)]));
}

export function microseconds(nanoseconds: number): string {
  return `${figure(nanoseconds / 1000)} µs`;
}

export function roundTripRow(work: string, oursNs: number, baselineNs: number, limit: number): Row {
  return {
    work,
    ours: microseconds(oursNs),
    baseline: microseconds(baselineNs),
    result: `${figure(oursNs / baselineNs)}×`,
    target: `at most ${limit}×`,
    met: oursNs <= limit * baselineNs,
  };
}
