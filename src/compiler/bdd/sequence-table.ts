import { IntList } from './int-list.js';

export function mix(value: number): number {
  let hash = Math.imul(value + 0x3c6ef372, 0x9e3779b1);
  hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b);
  return hash ^ (hash >>> 13);
}

/** Numbers sequences of integers, and finds them again by their hash. */
export class SequenceTable {
  /** Sequence `id` is `data` from `start(id)` to before `end(id)`. */
  readonly data: IntList;
  readonly starts = new IntList();
  private readonly hashes = new IntList();
  private readonly older = new IntList();
  private newest = new Int32Array(64).fill(-1);

  constructor(capacity?: number) {
    this.data = new IntList(capacity);
    this.starts.push(0);
  }

  get count(): number {
    return this.hashes.length;
  }

  start(id: number): number {
    return this.starts.items[id];
  }

  end(id: number): number {
    return this.starts.items[id + 1];
  }

  /** The newest sequence with this hash, or -1. With `after`, the next older one. */
  find(hash: number, after = -1): number {
    let id = after < 0 ? this.newest[hash & (this.newest.length - 1)] : this.older.items[after];
    while (id >= 0 && this.hashes.items[id] !== hash) id = this.older.items[id];
    return id;
  }

  /** Makes a sequence of all that was put into `data` since the last one. */
  seal(hash: number): number {
    const id = this.count;
    this.starts.push(this.data.length);
    this.hashes.push(hash);
    this.older.push(-1);
    if (id < this.newest.length) {
      this.link(id);
    } else {
      this.newest = new Int32Array(this.newest.length * 4).fill(-1);
      for (let each = 0; each <= id; each++) this.link(each);
    }
    return id;
  }

  /** The id of the sequence that equals `source` from `from` to its end. */
  intern(source: IntList, from = 0): number {
    const { items, length } = source;
    let hash = 0;
    for (let at = from; at < length; at++) hash = (Math.imul(hash, 0x01000193) + items[at] + 1) | 0;
    hash = mix(hash);
    for (let id = this.find(hash); id >= 0; id = this.find(hash, id)) {
      if (this.end(id) - this.start(id) !== length - from) continue;
      const shift = this.start(id) - from;
      let at = from;
      while (at < length && items[at] === this.data.items[at + shift]) at++;
      if (at === length) return id;
    }
    this.data.append(items, from, length);
    return this.seal(hash);
  }

  /** Forgets all but the first `count` sequences. */
  truncate(count: number): void {
    for (let id = this.count - 1; id >= count; id--)
      this.newest[this.hashes.items[id] & (this.newest.length - 1)] = this.older.items[id];
    this.hashes.length = this.older.length = count;
    this.starts.length = count + 1;
    this.data.length = this.start(count);
  }

  private link(id: number): void {
    const bucket = this.hashes.items[id] & (this.newest.length - 1);
    this.older.items[id] = this.newest[bucket];
    this.newest[bucket] = id;
  }
}
