export const VERDICT_CAPACITY = 4096;

/** The messages that go to some port, in feed order. */
export class Verdicts {
  count = 0;
  readonly offsets = new Int32Array(VERDICT_CAPACITY);
  readonly sets = new Int32Array(VERDICT_CAPACITY);
  readonly symbols = new Int32Array(VERDICT_CAPACITY);
}
