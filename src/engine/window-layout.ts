export const FUNCTION = { avg: 0, sum: 1, vwap: 2, count: 3, min: 4, max: 5 } as const;
export const WINDOW = { count: 0 << 3, sliding: 1 << 3, tumbling: 2 << 3 } as const;

/**
 * A cell is one window's state in one cache line of the heap. Its value is always a fraction of two exact sums, so a
 * comparison need not know the function.
 */
export const CELL = {
  // Offsets in words.
  NUMERATOR: 0,
  DENOMINATOR: 2,
  /** For a count window the messages fed, at least until it is full. For a tumbling one, when it ends. */
  CLOCK: 4,
  WORDS: 8,
  // Offsets in integers, from twice the cell's offset. They describe the ring of entries.
  ENTRY_WORDS: 11,
  RING: 12,
  CAPACITY: 13,
  OLDEST: 14,
  LENGTH: 15,
} as const;

/** An entry holds the halves of the value, then those of the weight, then a stamp, but only those that it needs. */
export function entryWords(aggregateFunction: number, window: number): number {
  if (aggregateFunction >= FUNCTION.min) return 2;
  if (window === WINDOW.tumbling) return 0;
  const stampWords = window === WINDOW.sliding ? 1 : 0;
  if (aggregateFunction === FUNCTION.count) return stampWords;
  return stampWords + (aggregateFunction === FUNCTION.vwap ? 2 : 1);
}
