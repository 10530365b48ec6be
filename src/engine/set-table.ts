import type { IndexSets } from '../compiler/program.js';

/** A program's sets of ports or of updates, followed by room for unions of them that are made at run time. */
export class SetTable implements IndexSets {
  readonly starts: Int32Array;
  readonly members: Int32Array;
  readonly fixedCount: number;
  private count: number;
  /** The union in the making, as a bit for each index, and the range of its words that is in use. */
  private readonly bits: Int32Array;
  private firstWord: number;
  private lastWord = -1;
  /** While the union is just one of the table's sets, that set, and `bits` is empty. */
  private sole = 0;

  constructor(
    fixed: IndexSets,
    private readonly indexCount: number,
    spareSets: number,
    spareMembers: number,
  ) {
    this.count = this.fixedCount = fixed.starts.length - 1;
    this.starts = withRoom(fixed.starts, spareSets);
    this.members = withRoom(fixed.members, spareMembers);
    this.firstWord = (indexCount >> 5) + 1;
    this.bits = new Int32Array(this.firstWord);
  }

  forgetUnions(): void {
    this.count = this.fixedCount;
  }

  /** How many more unions are sure to fit. */
  room(): number {
    const spareMembers = this.members.length - this.starts[this.count];
    return Math.min(this.starts.length - 1 - this.count, (spareMembers / this.indexCount) | 0);
  }

  /** Adds one of this table's sets to the union in the making. */
  include(set: number): void {
    if (set === 0 || set === this.sole) return;
    if (this.sole === 0 && this.lastWord < 0) this.sole = set;
    else this.includeFrom(this, set);
  }

  includeFrom({ starts, members }: IndexSets, set: number): void {
    for (let at = starts[set]; at < starts[set + 1]; at++) this.includeIndex(members[at]);
  }

  includeIndex(index: number): void {
    const word = index >> 5;
    this.bits[word] |= 1 << index;
    this.firstWord = Math.min(this.firstWord, word);
    this.lastWord = Math.max(this.lastWord, word);
  }

  /** Returns the union, and starts an empty one. */
  finish(): number {
    const { bits, members, sole } = this;
    this.sole = 0;
    if (this.lastWord < 0) return sole;
    this.includeFrom(this, sole);
    let end = this.starts[this.count];
    for (let word = this.firstWord; word <= this.lastWord; word++) {
      for (let rest = bits[word]; rest !== 0; rest &= rest - 1)
        members[end++] = word * 32 + 31 - Math.clz32(rest & -rest);
      bits[word] = 0;
    }
    this.firstWord = bits.length;
    this.lastWord = -1;
    this.starts[this.count + 1] = end;
    return this.count++;
  }
}

function withRoom(fixed: Int32Array, room: number): Int32Array {
  if (room === 0) return fixed;
  const array = new Int32Array(fixed.length + room);
  array.set(fixed);
  return array;
}
