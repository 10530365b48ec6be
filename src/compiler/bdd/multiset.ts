import { IntList } from './int-list.js';
import { mix, type SequenceTable } from './sequence-table.js';

/** A multiset of small integers that keeps the hash of its distinct members up to date, in O(1) a change. */
export class Multiset {
  /** The distinct members, in no order. */
  readonly members = new IntList();
  /** Set when a member comes or goes, and cleared by the caller. */
  changed = false;
  private hash = 0;
  private counts = new Int32Array(0);
  private positions = new Int32Array(0);

  /** Empties it, and makes room for members below `universe`. */
  reset(universe = 0): void {
    const { members } = this;
    while (members.length > 0) this.counts[members.items[--members.length]] = 0;
    this.hash = 0;
    this.changed = true;
    if (universe <= this.counts.length) return;
    this.counts = new Int32Array(universe * 2);
    this.positions = new Int32Array(universe * 2);
  }

  add(member: number): void {
    if (this.counts[member]++ > 0) return;
    this.positions[member] = this.members.length;
    this.members.push(member);
    this.hash = (this.hash + mix(member)) | 0;
    this.changed = true;
  }

  remove(member: number): void {
    if (--this.counts[member] > 0) return;
    const last = this.members.items[--this.members.length];
    this.members.items[this.positions[member]] = last;
    this.positions[last] = this.positions[member];
    this.hash = (this.hash - mix(member)) | 0;
    this.changed = true;
  }

  hasAll(items: Int32Array, from: number, to: number): boolean {
    const { counts } = this;
    for (let at = from; at < to; at++) if (counts[items[at]] === 0) return false;
    return true;
  }

  /** The id in `table` of the distinct members, in any order, after `head` if there is one. */
  intern(table: SequenceTable, head?: number): number {
    const { members } = this;
    const skip = head === undefined ? 0 : 1;
    const hash = head === undefined ? this.hash : this.hash ^ mix(~head);
    for (let id = table.find(hash); id >= 0; id = table.find(hash, id)) {
      const start = table.start(id);
      const end = table.end(id);
      if (end - start !== members.length + skip) continue;
      if (head !== undefined && table.data.items[start] !== head) continue;
      if (this.hasAll(table.data.items, start + skip, end)) return id;
    }
    if (head !== undefined) table.data.push(head);
    table.data.append(members.items, 0, members.length);
    return table.seal(hash);
  }
}
