/** A growing list of 32-bit integers, outside the garbage collector's sight. Growing replaces `items`. */
export class IntList {
  items = new Int32Array(16);
  length = 0;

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

  toArray(): Int32Array {
    return this.items.slice(0, this.length);
  }

  private reserve(more: number): void {
    if (this.length + more <= this.items.length) return;
    const items = new Int32Array(Math.max(this.length + more, this.items.length * 2));
    items.set(this.items);
    this.items = items;
  }
}
