import {
  type Histogram,
  JOURNAL_COUNTERS,
  LINE_COUNTERS,
  PORT_COUNTERS,
  SWITCH_COUNTERS,
} from './counters.js';

/** Where each counter of a catalogue lies in its cells. */
type Slots<Name extends string> = Readonly<Record<Name, number>>;

function slotsOf<Name extends string>(catalogue: Record<Name, unknown>): Slots<Name> {
  return Object.fromEntries(Object.keys(catalogue).map((name, slot) => [name, slot])) as Slots<Name>;
}

export const SWITCH = slotsOf(SWITCH_COUNTERS);
export const JOURNAL = slotsOf(JOURNAL_COUNTERS);
export const LINE = slotsOf(LINE_COUNTERS);
export const PORT = slotsOf(PORT_COUNTERS);

function sharedCells(count: number): Float64Array {
  return new Float64Array(new SharedArrayBuffer(count * Float64Array.BYTES_PER_ELEMENT));
}

/** Each cell has one thread that writes it, so none needs a lock. */
export function createCells(slots: Slots<string>): Float64Array {
  return sharedCells(Object.keys(slots).length);
}

export function readCells<Name extends string>(
  slots: Slots<Name>,
  cells: Float64Array,
): Record<Name, number> {
  const entries = Object.entries<number>(slots).map(([name, slot]) => [name, cells[slot]]);
  return Object.fromEntries(entries) as Record<Name, number>;
}

/** Bucket `i` holds times up to 2^i µs, and the last one all that are longer. The sum, in nanoseconds, follows. */
const BUCKETS = 22;

export function createHistogramCells(): Float64Array {
  return sharedCells(BUCKETS + 1);
}

export function recordTime(cells: Float64Array, nanoseconds: number): void {
  cells[Math.min(32 - Math.clz32(nanoseconds / 1000), BUCKETS - 1)]++;
  cells[BUCKETS] += nanoseconds;
}

export function readHistogram(workersCells: readonly Float64Array[]): Histogram {
  const total = (slot: number): number => workersCells.reduce((sum, cells) => sum + cells[slot], 0);
  let count = 0;
  const buckets = Array.from({ length: BUCKETS }, (_, bucket) => ({
    upToSeconds: bucket === BUCKETS - 1 ? Infinity : 2 ** bucket / 1e6,
    count: (count += total(bucket)),
  }));
  return { buckets, count, sumSeconds: total(BUCKETS) / 1e9 };
}
