export const VERDICT_CAPACITY = 4096;

/** The messages that go to some port, in feed order. */
export class Verdicts {
  count = 0;
  readonly offsets = new Int32Array(VERDICT_CAPACITY);
  readonly sets = new Int32Array(VERDICT_CAPACITY);
  readonly symbols = new Int32Array(VERDICT_CAPACITY);

  /** Takes out those from `first` on that have no port. */
  dropEmpty(first: number): void {
    const { offsets, sets, symbols, count } = this;
    let kept = first;
    for (let at = first; at < count; at++) {
      offsets[kept] = offsets[at];
      symbols[kept] = symbols[at];
      kept += (0 - (sets[kept] = sets[at])) >>> 31;
    }
    this.count = kept;
  }
}
