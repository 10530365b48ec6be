const SLOTS = 1 << 16;

/** Counts results by their set of ports, and spreads a set's count over its ports only when another takes its slot. */
export class PortCounts {
  private readonly counts: Float64Array;
  private readonly sets = new Int32Array(SLOTS);
  private readonly waiting = new Float64Array(SLOTS);
  private readonly usedSlots: number[] = [];

  constructor(ports: number) {
    this.counts = new Float64Array(ports);
  }

  /** `isLasting` says that the set stays where it is in `words`. */
  add(words: Int32Array, set: number, isLasting: boolean): void {
    if (!isLasting) return this.spread(words, set, 1);
    const slot = (set >> 1) & (SLOTS - 1);
    if (this.sets[slot] !== set) {
      if (this.sets[slot] === 0) this.usedSlots.push(slot);
      else this.spread(words, this.sets[slot], this.waiting[slot]);
      this.sets[slot] = set;
      this.waiting[slot] = 0;
    }
    this.waiting[slot]++;
  }

  /** By port. */
  finish(words: Int32Array): Float64Array {
    for (const slot of this.usedSlots) {
      this.spread(words, this.sets[slot], this.waiting[slot]);
      this.waiting[slot] = 0;
    }
    return this.counts;
  }

  private spread(words: Int32Array, set: number, count: number): void {
    for (let member = set + words[set]; member > set; member--) this.counts[words[member]] += count;
  }
}
