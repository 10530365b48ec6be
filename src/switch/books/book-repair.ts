import { setImmediate as nextTurn } from 'node:timers/promises';
import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import { type FlatBook, NO_ORDER, ORDER_BYTES } from './flat-book.js';
import * as itch from './itch.js';
import { ORDERS_PER_TURN } from './limits.js';

/** The 32-bit words that are fixed while an order lives. The side's word would take in its shares. */
const FIXED_WORDS = [itch.SYMBOL, itch.SYMBOL + 4, itch.PRICE, itch.PRICE + 4];

function sharesOf({ view }: FlatBook, order: number): number {
  return view.getUint32(order + itch.SHARES);
}

function messageOf({ view }: FlatBook, order: number): Buffer {
  return Buffer.from(view.buffer, order, itch.LENGTHS[view.getUint8(order)]);
}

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
          (book === have &&
            (!this.isSameOrder(order, twin) || sharesOf(have, order) !== sharesOf(want, twin)));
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

  /**
   * The states that differ, then D and X, then the orders that are missing. An order that must stand behind a missing
   * one is sent to the back by a U that replaces it with itself, so that it stays with the ports that have it. That U
   * has the order's A or F after its end. `timestamp` is the six bytes that the new messages bear.
   */
  messages(timestamp: Buffer): Buffer[] {
    const { have, want, scratch } = this;
    const about = (type: number, book: FlatBook, order: number): Buffer => {
      const message = Buffer.alloc(itch.LENGTHS[type]);
      messageOf(book, order).copy(message, 0, 0, itch.REFERENCE + itch.REFERENCE_BYTES);
      timestamp.copy(message, itch.TIMESTAMP);
      message[0] = type;
      return message;
    };
    const messages = this.changedStates();
    const missing = new Set<number>();
    for (const reference of this.suspects) {
      scratch.setBigUint64(0, reference);
      const [had, wanted] = [have.find(scratch, 0), want.find(scratch, 0)];
      const isKept = had !== NO_ORDER && wanted !== NO_ORDER && this.isSameOrder(had, wanted);
      const surplus = isKept ? sharesOf(have, had) - sharesOf(want, wanted) : -1;
      if (surplus > 0) {
        messages.push(about(itch.CANCEL, have, had));
        messages.at(-1)?.writeUInt32BE(surplus, itch.REDUCED_SHARES);
      }
      if (surplus < 0 && had !== NO_ORDER) messages.push(about(itch.DELETE, have, had));
      if (surplus < 0 && wanted !== NO_ORDER) missing.add(wanted);
    }
    for (const order of this.ordersToEnter(missing)) {
      const add = messageOf(want, order);
      if (missing.has(order)) messages.push(add);
      else {
        const replace = about(itch.REPLACE, want, order);
        add.copy(replace, itch.NEW_REFERENCE, itch.REFERENCE, itch.SIDE);
        add.copy(replace, itch.NEW_SHARES, itch.SHARES, itch.SYMBOL);
        add.copy(replace, itch.NEW_PRICE, itch.PRICE);
        messages.push(Buffer.concat([replace, add]));
      }
    }
    return messages;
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

  /** Offsets in `want`, ascending: the missing orders, and those behind them that are new or at their price. */
  private ordersToEnter(missing: ReadonlySet<number>): Int32Array {
    const { have, want } = this;
    const orders = new Set(missing);
    const levels = new Set<number>();
    let first = want.end;
    for (const order of missing) first = Math.min(first, order);
    for (let order = this.firstNewOrder; order < have.end && first < want.end; order += ORDER_BYTES) {
      const twin = have.isLive(order) ? want.find(have.view, order + itch.REFERENCE) : NO_ORDER;
      if (twin > first) orders.add(twin);
    }
    for (let order = first; order < want.end; order += ORDER_BYTES) {
      if (!want.isLive(order)) continue;
      if (orders.has(order)) levels.add(levelOf(want, order));
      else if (levels.has(levelOf(want, order))) orders.add(order);
    }
    return Int32Array.from(orders).sort();
  }

  private isSameOrder(had: number, wanted: number): boolean {
    const [a, b] = [this.have.view, this.want.view];
    if (a.getUint8(had + itch.SIDE) !== b.getUint8(wanted + itch.SIDE)) return false;
    for (const word of FIXED_WORDS) if (a.getInt32(had + word) !== b.getInt32(wanted + word)) return false;
    return true;
  }
}
