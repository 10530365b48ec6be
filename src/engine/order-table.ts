import { UserError } from '../common/errors.js';
import { MAX_LIVE_ORDERS } from './limits.js';
import { ORDER, RestingOrders } from './resting-orders.js';

const { REF_HIGH, REF_LOW, SHARES, GROUP, SLOT_SIZE } = ORDER;
const MAX_ORDERS = MAX_LIVE_ORDERS;
const RECENT_BITS = 15;
const SPAN_BITS = 14;
const SPANS = 1 << 18;
export const ALL_SHARES = -1;

/** Nasdaq's references rise in steps of 4, in four series that their lowest bits tell apart. Each fills slots in turn. */
function recentSlot(low: number): number {
  return (((low >>> 2) + (low << (RECENT_BITS - 2))) & ((1 << RECENT_BITS) - 1)) << 2;
}

/** A stretch of one series. Far-off stretches may share a number. */
function spanOf(high: number, low: number): number {
  return ((((low >>> SPAN_BITS) << 2) | (low & 3)) ^ high) & (SPANS - 1);
}

function placeInSpan(low: number): number {
  return low & ((1 << SPAN_BITS) - 1);
}

function refuseOrder(): never {
  throw new UserError(`book ports follow more live orders than the limit of ${MAX_LIVE_ORDERS}`);
}

/**
 * Live orders by their 64-bit reference: their shares, and the group of book ports that got them. Most orders end young,
 * so each starts in a small table that stays in the cache and needs no search. It moves to the large one only when a
 * newer order wants its slot.
 */
export class OrderTable {
  size = 0;
  private readonly recent = new Int32Array(SLOT_SIZE << RECENT_BITS);
  private readonly resting = new RestingOrders();
  /** By span, one past the last place of any order that came to rest. It spares a new reference the search. */
  private readonly restedBelow = new Uint16Array(SPANS);

  /**
   * A `put` into a free slot if `puts` is -1, and if it is 0 a `reduce` of a recent order in this group, which is not 0. For
   * any other case it does nothing and returns false. It works with masks, since a branch on the message's type is a coin toss.
   */
  tryUsual(high: number, low: number, shares: number, group: number, puts: number): boolean {
    const { recent } = this;
    const slot = recentSlot(low);
    const held = recent[slot | GROUP];
    const heldShares = recent[slot | SHARES];
    const cannotPut = held | +this.mayRest(high, low) | +(this.size === MAX_ORDERS);
    const cannotReduce = (recent[slot | REF_LOW] ^ low) | (recent[slot | REF_HIGH] ^ high) | (held ^ group);
    if (((cannotPut & puts) | (cannotReduce & ~puts)) !== 0) return false;
    const stays = puts | (0 - +(shares >>> 0 < heldShares >>> 0));
    recent[slot | REF_HIGH] = high;
    recent[slot | REF_LOW] = low;
    recent[slot | SHARES] = (shares & puts) | ((heldShares - shares) & ~puts);
    recent[slot | GROUP] = group & stays;
    this.size = (this.size - puts + ~stays) | 0;
    return true;
  }

  /** Takes the place of any order with the same reference. With group 0, that is all it does. */
  put(high: number, low: number, shares: number, group: number): void {
    const { recent } = this;
    const slot = recentSlot(low);
    if (recent[slot + GROUP] !== 0 || this.mayRest(high, low)) this.makeRoom(slot, high, low, group);
    if (group === 0) return;
    if (this.size === MAX_ORDERS) refuseOrder();
    this.size++;
    recent[slot + REF_HIGH] = high;
    recent[slot + REF_LOW] = low;
    recent[slot + SHARES] = shares;
    recent[slot + GROUP] = group;
  }

  /** Returns the order's group, or 0 if there is no such order. It is forgotten once it has no shares left. */
  reduce(high: number, low: number, shares: number): number {
    const { recent } = this;
    const slot = recentSlot(low);
    const group = recent[slot + GROUP];
    if (recent[slot + REF_LOW] !== low || recent[slot + REF_HIGH] !== high || group === 0)
      return this.mayRest(high, low) ? this.reduceResting(high, low, shares) : 0;
    if (shares >>> 0 < recent[slot + SHARES] >>> 0) {
      recent[slot + SHARES] -= shares;
    } else {
      recent[slot + GROUP] = 0;
      this.size--;
    }
    return group;
  }

  /** Gives every order a new group, and forgets those that get 0. */
  regroup(newGroup: (group: number) => number): void {
    const { recent, resting } = this;
    for (let at = GROUP; at < recent.length; at += SLOT_SIZE) {
      if (recent[at] === 0) continue;
      recent[at] = newGroup(recent[at]);
      if (recent[at] === 0) this.size--;
    }
    this.size -= resting.size;
    resting.regroup(newGroup);
    this.size += resting.size;
  }

  private mayRest(high: number, low: number): boolean {
    return placeInSpan(low) < this.restedBelow[spanOf(high, low)];
  }

  private reduceResting(high: number, low: number, shares: number): number {
    const { resting } = this;
    this.size -= resting.size;
    const group = resting.reduce(high, low, shares);
    this.size += resting.size;
    return group;
  }

  /** Forgets any order with this reference, and moves any other out of the slot if a new one needs it. */
  private makeRoom(slot: number, high: number, low: number, group: number): void {
    const { recent, restedBelow } = this;
    this.reduce(high, low, ALL_SHARES);
    if (group === 0 || recent[slot + GROUP] === 0) return;
    const heldLow = recent[slot + REF_LOW];
    const span = spanOf(recent[slot + REF_HIGH], heldLow);
    restedBelow[span] = Math.max(restedBelow[span], placeInSpan(heldLow) + 1);
    this.resting.adopt(recent, slot);
    recent[slot + GROUP] = 0;
  }
}
