import { hashHalves } from './halves.js';

/** An order in a table. The slot is empty if its group is 0. */
export const ORDER = { REF_HIGH: 0, REF_LOW: 1, SHARES: 2, GROUP: 3, SLOT_SIZE: 4 } as const;

const { REF_HIGH, REF_LOW, SHARES, GROUP, SLOT_SIZE } = ORDER;
const SHARD_BITS = 10;
const NEIGHBOUR_BITS = 10;
const FIRST_SLOTS = 8;
const MAX_LOAD = 0.6;

/**
 * The top bits pick the shard, and the rest the slot. References come nearly in order, so
 * neighbours share a shard, which keeps the work within a few pages of memory. Within it they are scattered.
 */
function hashOrder(high: number, low: number): number {
  const neighbours = hashHalves(high, low >>> NEIGHBOUR_BITS);
  const mixed = Math.imul(neighbours ^ low, 0x9e3779b1);
  return (neighbours & (-1 << (32 - SHARD_BITS))) | ((mixed ^ (mixed >>> 16)) & (-1 >>> SHARD_BITS));
}

/**
 * Orders by their 64-bit reference. It is open-addressed, and split into shards that grow one at a time, so that growing
 * never stalls the feed for long.
 */
export class RestingOrders {
  size = 0;
  private readonly shards = Array.from(
    { length: 1 << SHARD_BITS },
    () => new Int32Array(FIRST_SLOTS * SLOT_SIZE),
  );
  private readonly shardSizes = new Int32Array(1 << SHARD_BITS);

  /** Copies an order in from a slot of another table. It must not be here already. */
  adopt(source: Int32Array, from: number): void {
    const high = source[from + REF_HIGH];
    const low = source[from + REF_LOW];
    const hash = hashOrder(high, low);
    const index = hash >>> (32 - SHARD_BITS);
    if (this.shardSizes[index] * SLOT_SIZE > this.shards[index].length * MAX_LOAD)
      this.rebuild(index, this.shards[index].length * 2);
    const shard = this.shards[index];
    copySlot(source, from, shard, findSlot(shard, hash, high, low));
    this.size++;
    this.shardSizes[index]++;
  }

  /** Returns the order's group, or 0 if there is no such order. It is forgotten once it has no shares left. */
  reduce(high: number, low: number, shares: number): number {
    const hash = hashOrder(high, low);
    const index = hash >>> (32 - SHARD_BITS);
    const shard = this.shards[index];
    const slot = findSlot(shard, hash, high, low);
    const group = shard[slot + GROUP];
    if (group === 0) return 0;
    if (shares >>> 0 < shard[slot + SHARES] >>> 0) {
      shard[slot + SHARES] -= shares;
    } else {
      vacate(shard, slot);
      this.size--;
      this.shardSizes[index]--;
    }
    return group;
  }

  /** Gives every order a new group, and forgets those that get 0. */
  regroup(newGroup: (group: number) => number): void {
    this.shards.forEach((shard, index) => {
      let forgotten = 0;
      for (let slot = 0; slot < shard.length; slot += SLOT_SIZE) {
        if (shard[slot + GROUP] === 0) continue;
        shard[slot + GROUP] = newGroup(shard[slot + GROUP]);
        if (shard[slot + GROUP] === 0) forgotten++;
      }
      if (forgotten === 0) return;
      this.size -= forgotten;
      this.shardSizes[index] -= forgotten;
      this.rebuild(index, shard.length);
    });
  }

  private rebuild(index: number, length: number): void {
    const old = this.shards[index];
    const shard = new Int32Array(length);
    for (let from = 0; from < old.length; from += SLOT_SIZE) {
      if (old[from + GROUP] === 0) continue;
      const high = old[from + REF_HIGH];
      const low = old[from + REF_LOW];
      copySlot(old, from, shard, findSlot(shard, hashOrder(high, low), high, low));
    }
    this.shards[index] = shard;
  }
}

/** The order's slot, or the empty one where it belongs. */
function findSlot(shard: Int32Array, hash: number, high: number, low: number): number {
  const mask = shard.length - 1;
  for (let slot = (hash << 2) & mask; ; slot = (slot + SLOT_SIZE) & mask) {
    if (shard[slot + GROUP] === 0) return slot;
    if (shard[slot + REF_LOW] === low && shard[slot + REF_HIGH] === high) return slot;
  }
}

function copySlot(source: Int32Array, from: number, target: Int32Array, to: number): void {
  target[to + REF_HIGH] = source[from + REF_HIGH];
  target[to + REF_LOW] = source[from + REF_LOW];
  target[to + SHARES] = source[from + SHARES];
  target[to + GROUP] = source[from + GROUP];
}

/** Moves later orders back into the hole, so that no marker of a deleted one ever lengthens a search. */
function vacate(shard: Int32Array, slot: number): void {
  const mask = shard.length - 1;
  let hole = slot;
  for (let next = (slot + SLOT_SIZE) & mask; shard[next + GROUP] !== 0; next = (next + SLOT_SIZE) & mask) {
    const home = (hashOrder(shard[next + REF_HIGH], shard[next + REF_LOW]) << 2) & mask;
    if (((next - home) & mask) < ((next - hole) & mask)) continue;
    copySlot(shard, next, shard, hole);
    hole = next;
  }
  shard[hole + GROUP] = 0;
}
