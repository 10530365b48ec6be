import { UsageError } from '../common/errors.js';
import type { Aggregate } from '../rules/rule-set.js';
import { sharedFloats, sharedInts } from './arrays.js';
import { MAX_WINDOW_BYTES } from './limits.js';
import { CELL, entryWords, FUNCTION, WINDOW } from './window-layout.js';

/** An aggregate's record. The last four fields are its state, and start at 0. */
export const AGGREGATE = {
  /** Its function, its window, and the flags in `SHAPE`. */
  SHAPE: 0,
  /** -1 for none. */
  FIELD: 1,
  WEIGHT_FIELD: 2,
  /** The length of a count window. */
  MESSAGES: 3,
  /** Its cell, or if it is kept by symbol the table of its cells. */
  STORE: 4,
  /** The slots of that table, less one. */
  SLOT_MASK: 5,
  /** The serial number of the last message that fed it. */
  FED_BY: 6,
  /** The cell that this message fed, or 0 if it has no exact value. */
  FED_CELL: 7,
  SIZE: 8,
} as const;

export const SHAPE = {
  FUNCTION_MASK: 7,
  WINDOW_MASK: 3 << 3,
  BY_SYMBOL: 1 << 5,
  /** At run time: it once lost its contents for want of memory. */
  OVERFLOWED: 1 << 6,
  /** With `BY_SYMBOL` left out, the shapes up to this one are `avg` and `sum` over a count window. */
  LAST_USUAL: FUNCTION.sum | WINDOW.count,
} as const;

export interface AggregateTable {
  readonly keys: readonly string[];
  readonly labels: readonly string[];
  readonly records: Int32Array;
  /** The length of each window, in messages or nanoseconds. */
  readonly spans: Float64Array;
  /** Infinite where the aggregate has no `maxBytes`. */
  readonly mostWords: Float64Array;
}

function shapeOf({ function: name, window, bySymbol }: Aggregate): number {
  return FUNCTION[name] | WINDOW[window.kind] | (bySymbol ? SHAPE.BY_SYMBOL : 0);
}

/** The bytes of one full window, or undefined for a sliding one, whose size depends on the feed. `by stock` has one a symbol. */
export function windowBytes(aggregate: Aggregate): number | undefined {
  const { window } = aggregate;
  if (window.kind === 'sliding') return undefined;
  const entries = window.kind === 'count' ? window.messages : 1;
  const words = entryWords(FUNCTION[aggregate.function], WINDOW[window.kind]);
  return (CELL.WORDS + entries * words) * Float64Array.BYTES_PER_ELEMENT;
}

/** Throws a `UserError` if full windows would pass their memory limit. It is cheap, and `prepare` calls it. */
export function checkWindowMemory({ aggregates }: { readonly aggregates: readonly Aggregate[] }): void {
  const sizes = aggregates.map((aggregate) => windowBytes(aggregate) ?? 0);
  const total = sizes.reduce((sum, size) => sum + size, 0);
  if (total <= MAX_WINDOW_BYTES) return;
  const largest = aggregates[sizes.indexOf(sizes.reduce((a, b) => Math.max(a, b)))];
  throw new UsageError(
    `the aggregates' windows need ${Math.ceil(total / 2 ** 20)} MiB, which is more than the limit of ` +
      `${MAX_WINDOW_BYTES / 2 ** 20} MiB; the largest is ${largest.label}`,
  );
}

export function lowerAggregates(aggregates: readonly Aggregate[]): AggregateTable {
  const records = sharedInts(aggregates.length * AGGREGATE.SIZE);
  const spans = sharedFloats(aggregates.length);
  const mostWords = sharedFloats(aggregates.length);
  aggregates.forEach((aggregate, index) => {
    const { window } = aggregate;
    const record = index * AGGREGATE.SIZE;
    records[record + AGGREGATE.SHAPE] = shapeOf(aggregate);
    records[record + AGGREGATE.FIELD] = aggregate.field ?? -1;
    records[record + AGGREGATE.WEIGHT_FIELD] = aggregate.weightField ?? -1;
    records[record + AGGREGATE.MESSAGES] = window.kind === 'count' ? window.messages : 0;
    spans[index] = window.kind === 'count' ? window.messages : window.durationNs;
    mostWords[index] = (aggregate.maxBytes ?? Infinity) / Float64Array.BYTES_PER_ELEMENT;
  });
  const keys = aggregates.map(({ key }) => key);
  return { keys, labels: aggregates.map(({ label }) => label), records, spans, mostWords };
}
