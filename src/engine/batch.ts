export const BATCH_CAPACITY = 256;

/** Messages that need more work than a look at their symbol and type, with all that was true when each came. */
export class Batch {
  count = 0;
  /** Messages that were judged, or found malformed, while it was gathered. */
  judged = 0;
  malformed = 0;
  /** Takes what was loaded only to bring it into the cache, since V8 drops a load whose result goes nowhere. */
  touched = 0;
  readonly starts = new Int32Array(BATCH_CAPACITY);
  readonly types = new Uint8Array(BATCH_CAPACITY);
  readonly symbols = new Int32Array(BATCH_CAPACITY);
  readonly timesNs = new Float64Array(BATCH_CAPACITY);

  clear(): void {
    this.count = this.judged = this.malformed = 0;
  }
}
