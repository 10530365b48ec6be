import type { Batch } from './batch.js';
import type { UsualShape } from './usual-shape.js';

export interface SkimTables {
  /** By type: its least length, shifted by 13; the offset of its symbol, shifted by 5; and its interest bit. */
  readonly typeTraits: Int32Array;
  /** By index, a cache of the directory: the symbol's eight bytes read as a little-endian double, or NaN if unknown. */
  readonly symbolWords: Float64Array;
  readonly symbolIds: Int32Array;
  readonly interests: Int32Array;
  /** One word: the feed's time. */
  readonly clock: Float64Array;
  readonly batch: Batch;
}

/** Gathers usual messages into the batch until it holds `limit`. Returns the offset of the first block that it left. */
export type Skim = (view: DataView, start: number, end: number, limit: number) => number;

/**
 * For `instantiate`. The loop has no branch on the type, or on whether a message is wanted: types come in no order, and
 * one wrong guess costs more than a whole message. `| 0` spares a check for overflow.
 */
export function makeSkim(setup: SkimTables & UsualShape): Skim {
  const { typeTraits, symbolWords, symbolIds, interests, clock, batch, typeAt, indexAt, timeAt, timeBytes } =
    setup;
  const { starts, types, symbols, timesNs } = batch;
  const headBytes = Math.max(4, typeAt + 1);

  return function skim(view, start, end, limit) {
    const first = batch.count | 0;
    const lastStart = (end - headBytes) | 0;
    let at = start | 0;
    let count = first;
    let judged = 0;
    let nowNs = clock[0];
    while (at <= lastStart && count < (limit | 0)) {
      const head = view.getInt32(at);
      const length = head >>> 16;
      const traits = typeTraits[typeAt === 2 ? (head >> 8) & 255 : view.getUint8((at + typeAt) | 0)];
      const next = (at + length + 2) | 0;
      if (next > (end | 0) || length < traits >> 13) break;
      const index = view.getInt32((at + indexAt - 2) | 0) & 0xffff;
      // The product is 0 if the symbol is the one cached or the type has none, but never if the cache holds NaN.
      const symbolAt = (traits >> 5) & 255;
      if ((view.getFloat64((at + symbolAt) | 0, true) - symbolWords[index]) * symbolAt !== 0) break;
      if (timeBytes !== 0) {
        const high = view.getInt32((at + timeAt) | 0) >>> (64 - 8 * timeBytes);
        const timeNs = high * 2 ** 32 + view.getUint32((at + timeAt + timeBytes - 4) | 0);
        if (timeNs >= nowNs) nowNs = timeNs;
        timesNs[count] = nowNs;
      }
      starts[count] = at;
      count = (count + ((interests[index] >> traits) & 1)) | 0;
      judged = (judged + 1) | 0;
      at = next;
    }
    for (let slot = first; slot < count; slot++) {
      const wanted = starts[slot];
      types[slot] = view.getUint8((wanted + typeAt) | 0);
      symbols[slot] = symbolIds[view.getUint16((wanted + indexAt) | 0)];
    }
    batch.count = count;
    batch.judged += judged;
    clock[0] = nowNs;
    return at;
  };
}
