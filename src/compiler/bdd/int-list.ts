/** Room that is never written costs no memory, so lists grow in long strides until they are this large. */
const LARGE = 1 << 24;

/** A growing list of 32-bit integers, outside the garbage collector's sight. Growing replaces `items`. */
export class IntList {
  items: Int32Array;
  length = 0;

  constructor(capacity = 16) {
    this.items = new Int32Array(capacity);
  }

  push(item: number): void {
    if (this.length === this.items.length) this.reserve(1);
    this.items[this.length++] = item;
  }

  append(source: Int32Array, from: number, to: number): void {
    this.reserve(to - from);
    const { items } = this;
    let { length } = this;
    for (let at = from; at < to; at++) items[length++] = source[at];
    this.length = length;
  }

  /** The list must not change afterwards. */
  toArray(): Int32Array {
    return this.length === this.items.length ? this.items : this.items.slice(0, this.length);
  }

  private reserve(more: number): void {
    if (this.length + more <= this.items.length) return;
    const needed = this.length + more;
    const items = new Int32Array(needed * (needed < LARGE ? 4 : 2));
    items.set(this.items.subarray(0, this.length));
    this.items = items;
  }
}
