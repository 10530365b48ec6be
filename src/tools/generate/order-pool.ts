const WORDS = 3;

/** Live orders in no particular order, so that one can be drawn at random and removed at once. */
export class OrderPool {
  count = 0;
  private readonly words: Int32Array;

  constructor(readonly capacity: number) {
    this.words = new Int32Array(capacity * WORDS);
  }

  /** `slot` is that of an order to replace, or `count` for a new one. */
  put(slot: number, serial: number, stock: number, selling: number, level: number, shares: number): void {
    if (slot === this.count) this.count++;
    this.words[slot * WORDS] = serial;
    this.words[slot * WORDS + 1] = (stock << 9) | (selling << 8) | level;
    this.words[slot * WORDS + 2] = shares;
  }

  remove(slot: number): void {
    const last = --this.count * WORDS;
    for (let word = 0; word < WORDS; word++) this.words[slot * WORDS + word] = this.words[last + word];
  }

  reduce(slot: number, shares: number): void {
    this.words[slot * WORDS + 2] -= shares;
  }

  serial(slot: number): number {
    return this.words[slot * WORDS];
  }

  stock(slot: number): number {
    return this.words[slot * WORDS + 1] >> 9;
  }

  selling(slot: number): number {
    return (this.words[slot * WORDS + 1] >> 8) & 1;
  }

  level(slot: number): number {
    return this.words[slot * WORDS + 1] & 255;
  }

  shares(slot: number): number {
    return this.words[slot * WORDS + 2];
  }
}
