const WIDTH = 3;
const DIGIT_BITS = 8;
const DIGITS = 1 << DIGIT_BITS;
const MAX_SORTED_BY_INSERTION = 32;

function copyEvent(source: Int32Array, from: number, target: Int32Array, to: number): void {
  target[to] = source[from];
  target[to + 1] = source[from + 1];
  target[to + 2] = source[from + 2];
}

/** The events of a sweep: at a code, a node stops leading to one target and starts leading to another. */
export class EventList {
  length = 0;
  private items = new Int32Array(WIDTH * 1024);
  private spare = new Int32Array(WIDTH * 1024);
  private readonly offsets = new Int32Array(DIGITS);

  add(code: number, from: number, to: number): void {
    const at = WIDTH * this.length++;
    if (at === this.items.length) this.grow();
    this.items[at] = code;
    this.items[at + 1] = from;
    this.items[at + 2] = to;
  }

  code(index: number): number {
    return this.items[WIDTH * index];
  }

  from(index: number): number {
    return this.items[WIDTH * index + 1];
  }

  to(index: number): number {
    return this.items[WIDTH * index + 2];
  }

  /** By code. A radix sort, since codes are small numbers. */
  sort(): void {
    if (this.length <= MAX_SORTED_BY_INSERTION) return this.sortByInsertion();
    for (let shift = 0, bits = this.bitsInUse(); bits > 0; shift += DIGIT_BITS, bits >>= DIGIT_BITS) {
      this.findOffsets(shift);
      this.scatter(shift);
      [this.items, this.spare] = [this.spare, this.items];
    }
  }

  private grow(): void {
    const items = new Int32Array(4 * this.items.length);
    items.set(this.items);
    this.items = items;
    this.spare = new Int32Array(items.length);
  }

  private sortByInsertion(): void {
    const { items, spare } = this;
    for (let next = WIDTH; next < WIDTH * this.length; next += WIDTH) {
      copyEvent(items, next, spare, 0);
      let at = next;
      for (; at > 0 && items[at - WIDTH] > spare[0]; at -= WIDTH) copyEvent(items, at - WIDTH, items, at);
      copyEvent(spare, 0, items, at);
    }
  }

  private bitsInUse(): number {
    let bits = 0;
    for (let index = 0; index < this.length; index++) bits |= this.code(index);
    return bits;
  }

  /** Sets `offsets` to where each digit's events end. */
  private findOffsets(shift: number): void {
    const { offsets } = this;
    offsets.fill(0);
    for (let index = 0; index < this.length; index++) offsets[(this.code(index) >> shift) % DIGITS] += WIDTH;
    for (let digit = 1; digit < DIGITS; digit++) offsets[digit] += offsets[digit - 1];
  }

  private scatter(shift: number): void {
    const { items, spare, offsets } = this;
    for (let at = WIDTH * (this.length - 1); at >= 0; at -= WIDTH)
      copyEvent(items, at, spare, (offsets[(items[at] >> shift) % DIGITS] -= WIDTH));
  }
}
