import { UserError } from '../common/errors.js';
import { hashHalves } from './halves.js';
import { MOST_LIVE_ORDERS } from './limits.js';

// A slot. Its group is 0 when it is empty.
const REF_HIGH = 0;
const REF_LOW = 1;
const SHARES = 2;
const GROUP = 3;
const SLOT_SIZE = 4;
const SHARD_BITS = 10;
const NEIGHBOUR_BITS = 10;
const FIRST_SLOTS = 8;
const MOST_LOAD = 0.6;

/**
 * The top bits pick the shard, and the rest the slot. References come nearly in order and most orders end young, so
 * neighbours share a shard, which keeps the work within a few pages of memory. Within it they are scattered.
 */
export function hashOrder(high: number, low: number): number {
  const neighbours = hashHalves(high, low >>> NEIGHBOUR_BITS);
  const mixed = Math.imul(neighbours ^ low, 0x9e3779b1);
  return (neighbours & (-1 << (32 - SHARD_BITS))) | ((mixed ^ (mixed >>> 16)) & (-1 >>> SHARD_BITS));
}

/**
 * Live orders by their 64-bit reference: their shares, and the group of book ports that got them. It is open-addressed,
 * and split into shards that grow one at a time, so that growing never stalls the feed for long.
 */
export class OrderTable {
  size = 0;
  private readonly shards = Array.from(
    { length: 1 << SHARD_BITS },
    () => new Int32Array(FIRST_SLOTS * SLOT_SIZE),
  );
  private readonly shardSizes = new Int32Array(1 << SHARD_BITS);

  /** Brings the slots of these hashes into the cache. The loop is short, so that many loads are under way at once. */
  touch(hashes: Int32Array, count: number): number {
    const { shards } = this;
    let touched = 0;
    for (let index = 0; index < count; index++) {
      const hash = hashes[index];
      const shard = shards[hash >>> (32 - SHARD_BITS)];
      const mask = shard.length - 1;
      // A search often goes on past the first slot, and so into the next cache line.
      touched |= shard[(hash << 2) & mask] | shard[((hash + 2) << 2) & mask];
    }
    return touched;
  }

  /** Takes the place of any order with the same reference. With group 0, that is all it does. */
  put(high: number, low: number, shares: number, group: number): void {
    if (group === 0) {
      this.remove(high, low);
      return;
    }
    const hash = hashOrder(high, low);
    const index = hash >>> (32 - SHARD_BITS);
    if (this.shardSizes[index] * SLOT_SIZE > this.shards[index].length * MOST_LOAD)
      this.rebuild(index, this.shards[index].length * 2);
    const shard = this.shards[index];
    const slot = findSlot(shard, hash, high, low);
    if (shard[slot + GROUP] === 0) {
      if (this.size === MOST_LIVE_ORDERS)
        throw new UserError(`book ports follow more live orders than the limit of ${MOST_LIVE_ORDERS}`);
      this.size++;
      this.shardSizes[index]++;
    }
    shard[slot + REF_HIGH] = high;
    shard[slot + REF_LOW] = low;
    shard[slot + SHARES] = shares;
    shard[slot + GROUP] = group;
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

  remove(high: number, low: number): number {
    return this.reduce(high, low, -1);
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
