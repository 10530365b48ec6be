import { UsageError } from '../common/errors.js';
import type { Aggregate } from '../rules/rule-set.js';
import { MAX_WINDOW_BYTES } from './limits.js';

const SLOT_BYTES = 64;
const SAMPLE_BYTES = { count: 0, sum: 8, avg: 8, vwap: 16, min: 8, max: 8 };
const STAMP_BYTES = 8;
const ADDRESS_BYTES = 4;

/** What one message takes in a window. kernel/aggregates draws the entries. */
export function entryBytes({ function: name, window, bySymbol }: Aggregate): number {
  if (window.kind === 'tumbling') return 0;
  if (name === 'min' || name === 'max') return SAMPLE_BYTES[name] + STAMP_BYTES;
  if (window.kind === 'count') return SAMPLE_BYTES[name];
  return SAMPLE_BYTES[name] + STAMP_BYTES + (bySymbol ? ADDRESS_BYTES : 0);
}

/** The bytes of one full window, or undefined for a sliding one, whose size depends on the feed. `by stock` has one a symbol. */
export function windowBytes(aggregate: Aggregate): number | undefined {
  const { window } = aggregate;
  if (window.kind === 'sliding') return undefined;
  return SLOT_BYTES + (window.kind === 'count' ? window.messages * entryBytes(aggregate) : 0);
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
