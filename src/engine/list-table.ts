import { atLeast } from './arrays.js';
import { hashHalves } from './halves.js';

/** Numbers each distinct list of integers. List `i` is `members` from `starts[i]` to before `starts[i + 1]`; 0 is empty. */
export class ListTable {
  starts: Int32Array = new Int32Array(2);
  members: Int32Array = new Int32Array(0);
  count = 1;
  private slots = new Int32Array(2);

  get memberCount(): number {
    return this.starts[this.count];
  }

  /** The number of the list that is the first `length` items of `list`. */
  intern(list: Int32Array, length: number): number {
    if (length === 0) return 0;
    const slot = this.findSlot(list, 0, length);
    if (this.slots[slot] !== 0) return this.slots[slot];
    const id = this.count;
    const start = this.memberCount;
    this.starts = atLeast(this.starts, id + 2);
    this.members = atLeast(this.members, start + length);
    for (let i = 0; i < length; i++) this.members[start + i] = list[i];
    this.starts[id + 1] = start + length;
    this.slots[slot] = id;
    if (++this.count * 2 > this.slots.length) this.growSlots();
    return id;
  }

  private findSlot(list: Int32Array, start: number, length: number): number {
    const { slots, starts, members } = this;
    let hash = length;
    for (let i = 0; i < length; i++) hash = hashHalves(hash, list[start + i]);
    for (; ; hash = (hash + 1) | 0) {
      const slot = hash & (slots.length - 1);
      const id = slots[slot];
      if (id === 0) return slot;
      if (starts[id + 1] - starts[id] !== length) continue;
      let same = 0;
      while (same < length && members[starts[id] + same] === list[start + same]) same++;
      if (same === length) return slot;
    }
  }

  private growSlots(): void {
    const { starts, members } = this;
    this.slots = new Int32Array(this.slots.length * 2);
    for (let id = 1; id < this.count; id++)
      this.slots[this.findSlot(members, starts[id], starts[id + 1] - starts[id])] = id;
  }
}
