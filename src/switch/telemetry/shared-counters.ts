import {
  CLUSTER_COUNTERS,
  type Histogram,
  JOURNAL_COUNTERS,
  LINE_COUNTERS,
  PORT_COUNTERS,
  SWITCH_COUNTERS,
} from './counters.js';

/** Where each counter of a catalogue lies in its slots. */
type Layout<Name extends string> = Readonly<Record<Name, number>>;

function layoutOf<Name extends string>(catalogue: Record<Name, unknown>): Layout<Name> {
  return Object.fromEntries(Object.keys(catalogue).map((name, slot) => [name, slot])) as Layout<Name>;
}

export const SWITCH = layoutOf(SWITCH_COUNTERS);
export const JOURNAL = layoutOf(JOURNAL_COUNTERS);
export const CLUSTER = layoutOf(CLUSTER_COUNTERS);
export const LINE = layoutOf(LINE_COUNTERS);
export const PORT = layoutOf(PORT_COUNTERS);

function sharedSlots(count: number): Float64Array {
  return new Float64Array(new SharedArrayBuffer(count * Float64Array.BYTES_PER_ELEMENT));
}

/** Each slot has one thread that writes it, so none needs a lock. */
export function createSlots(layout: Layout<string>): Float64Array {
  return sharedSlots(Object.keys(layout).length);
}

export function readSlots<Name extends string>(
  layout: Layout<Name>,
  slots: Float64Array,
): Record<Name, number> {
  const entries = Object.entries<number>(layout).map(([name, slot]) => [name, slots[slot]]);
  return Object.fromEntries(entries) as Record<Name, number>;
}

/** Bucket `i` holds times up to 2^i µs, and the last one all that are longer. The sum, in nanoseconds, follows. */
const BUCKETS = 22;

export function createHistogramSlots(): Float64Array {
  return sharedSlots(BUCKETS + 1);
}

export function recordTime(slots: Float64Array, nanoseconds: number): void {
  slots[Math.min(32 - Math.clz32(nanoseconds / 1000), BUCKETS - 1)]++;
  slots[BUCKETS] += nanoseconds;
}

export function readHistogram(workersSlots: readonly Float64Array[]): Histogram {
  const total = (slot: number): number => workersSlots.reduce((sum, slots) => sum + slots[slot], 0);
  let count = 0;
  const buckets = Array.from({ length: BUCKETS }, (_, bucket) => ({
    upToSeconds: bucket === BUCKETS - 1 ? Infinity : 2 ** bucket / 1e6,
    count: (count += total(bucket)),
  }));
  return { buckets, count, sumSeconds: total(BUCKETS) / 1e9 };
}
