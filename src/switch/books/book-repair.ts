import { setImmediate as nextTurn } from 'node:timers/promises';
import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import { type FlatBook, NO_ORDER, ORDER_BYTES } from './flat-book.js';
import * as itch from './itch.js';
import { ORDERS_PER_TURN, SPARE_REPAIR_ORDERS } from './limits.js';
import { MISSING, type RepairPlan, SENT_BACK, STAYS } from './repair-steps.js';
import { RepairWriter } from './repair-writer.js';

/** The 32-bit words that are fixed while an order lives. The side's word would take in its shares. */
const FIXED_WORDS = [itch.SYMBOL, itch.SYMBOL + 4, itch.PRICE, itch.PRICE + 4];

/** The same for orders that queue behind each other. */
function levelOf({ view }: FlatBook, order: number): number {
  const queue = view.getUint16(order + itch.LOCATE) * 256 + view.getUint8(order + itch.SIDE);
  return queue * 2 ** 29 + (view.getUint32(order + itch.PRICE) % 2 ** 29);
}

/**
 * The difference between the book that the switch has and the one that it should have. The two are compared whole
 * once. From then on both follow the feed, and only the orders that differed need watching, so the messages that make
 * one into the other can be had at any moment, and quickly.
 */
export class BookRepair {
  /** References. */
  private readonly suspects = new Set<bigint>();
  private readonly scratch = new DataView(new ArrayBuffer(itch.REFERENCE_BYTES));

  /** `firstNewOrder` is the offset in `have` of the first order that entered after the loss. */
  constructor(
    private readonly have: FlatBook,
    private readonly want: FlatBook,
    private readonly firstNewOrder: number,
  ) {}

  /** Both books must be at one place in the feed, and stay there until it resolves. */
  async compare(): Promise<void> {
    const { have, want } = this;
    for (const book of [have, want]) {
      for (let order = 0; order < book.end; order += ORDER_BYTES) {
        if (order % (ORDERS_PER_TURN * ORDER_BYTES) === 0) await nextTurn();
        if (!book.isLive(order)) continue;
        const twin = (book === have ? want : have).find(book.view, order + itch.REFERENCE);
        const differs =
          twin === NO_ORDER ||
          (book === have && (!this.isSameOrder(order, twin) || have.sharesOf(order) !== want.sharesOf(twin)));
        if (differs) this.suspects.add(book.view.getBigUint64(order + itch.REFERENCE));
      }
    }
  }

  /** Gives both books the feed's next message. */
  apply(view: DataView, block: number): void {
    const at = block + BLOCK_PREFIX_BYTES;
    const isReplace =
      view.getUint16(block) >= itch.LENGTHS[itch.REPLACE] && view.getUint8(at) === itch.REPLACE;
    if (isReplace && this.suspects.has(view.getBigUint64(at + itch.REFERENCE)))
      this.suspects.add(view.getBigUint64(at + itch.NEW_REFERENCE));
    this.have.apply(view, block);
    this.want.apply(view, block);
  }

  /** The plan takes the wanted book with it, so this is the last call. `timestamp` is the feed's time, in six bytes. */
  plan(timestamp: DataView): RepairPlan {
    const { have, want, scratch } = this;
    const out = new RepairWriter(timestamp);
    for (const state of this.changedStates()) out.copy(new DataView(state.buffer), state.byteOffset);
    want.reserve(SPARE_REPAIR_ORDERS);
    const fates = new Uint8Array(want.capacity);
    for (const reference of this.suspects) {
      scratch.setBigUint64(0, reference);
      const [had, wanted] = [have.find(scratch, 0), want.find(scratch, 0)];
      const isKept = had !== NO_ORDER && wanted !== NO_ORDER && this.isSameOrder(had, wanted);
      const surplus = isKept ? have.sharesOf(had) - want.sharesOf(wanted) : -1;
      if (surplus > 0) out.view.setUint32(out.begin(itch.CANCEL, have, had) + itch.REDUCED_SHARES, surplus);
      if (surplus < 0 && had !== NO_ORDER) out.begin(itch.DELETE, have, had);
      if (surplus < 0 && wanted !== NO_ORDER) fates[wanted / ORDER_BYTES] = MISSING;
    }
    const first = fates.indexOf(MISSING);
    if (first >= 0) this.markFollowers(fates, first * ORDER_BYTES);
    return { corrections: out.finish(), book: want.memory, fates, first, timestamp };
  }

  private changedStates(): Buffer[] {
    // A snapshot may bear times of its own.
    const isSame = (had: Buffer | undefined, wanted: Buffer): boolean =>
      had?.compare(wanted, itch.BODY, wanted.length, itch.BODY) === 0;
    const changed: Buffer[] = [];
    for (const [key, wanted] of this.want.states)
      if (!isSame(this.have.states.get(key), wanted)) changed.push(wanted);
    return changed;
  }

  /** Marks the orders behind `first`, the first missing one, that are new since the loss or queue behind a marked one. */
  private markFollowers(fates: Uint8Array, first: number): void {
    const { have, want } = this;
    for (let order = this.firstNewOrder; order < have.end; order += ORDER_BYTES) {
      const twin = have.isLive(order) ? want.find(have.view, order + itch.REFERENCE) : NO_ORDER;
      if (twin > first) fates[twin / ORDER_BYTES] ||= SENT_BACK;
    }
    // Usually all are marked by now. They are not if the snapshot goes symbol by symbol, or an earlier mend failed.
    let last = want.end - ORDER_BYTES;
    while (last > first && (fates[last / ORDER_BYTES] !== STAYS || !want.isLive(last))) last -= ORDER_BYTES;
    const levels = new Set<number>();
    for (let order = first; order <= last; order += ORDER_BYTES) {
      if (fates[order / ORDER_BYTES] !== STAYS) levels.add(levelOf(want, order));
      else if (want.isLive(order) && levels.has(levelOf(want, order))) fates[order / ORDER_BYTES] = SENT_BACK;
    }
  }

  private isSameOrder(had: number, wanted: number): boolean {
    const [a, b] = [this.have.view, this.want.view];
    if (a.getUint8(had + itch.SIDE) !== b.getUint8(wanted + itch.SIDE)) return false;
    for (const word of FIXED_WORDS) if (a.getInt32(had + word) !== b.getInt32(wanted + word)) return false;
    return true;
  }
}
