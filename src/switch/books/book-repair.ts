import { setImmediate as nextTurn } from 'node:timers/promises';
import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import { copyBytes } from '../../common/copy-bytes.js';
import { BlockChunks } from '../../io/snapshots/block-chunks.js';
import { type FlatBook, NO_ORDER, ORDER_BYTES } from './flat-book.js';
import * as itch from './itch.js';
import { ORDERS_PER_TURN } from './limits.js';

/** The 32-bit words that are fixed while an order lives. The side's word would take in its shares. */
const FIXED_WORDS = [itch.SYMBOL, itch.SYMBOL + 4, itch.PRICE, itch.PRICE + 4];

function sharesOf({ view }: FlatBook, order: number): number {
  return view.getUint32(order + itch.SHARES);
}

/** What a repair does with each order of the book that it wants. */
const [STAYS, MISSING, SENT_BACK] = [0, 1, 2];

/** Writes a repair's messages about the orders of a book. */
class RepairWriter extends BlockChunks {
  constructor(private readonly timestamp: DataView) {
    super();
  }

  copy(view: DataView, at: number): void {
    const length = itch.LENGTHS[view.getUint8(at)];
    copyBytes(view, at, at + length, this.view, this.add(length));
  }

  /** Writes a message as far as its reference, and returns its offset. */
  begin(type: number, { view }: FlatBook, order: number, extraBytes = 0): number {
    const at = this.add(itch.LENGTHS[type] + extraBytes);
    copyBytes(view, order, order + itch.SIDE, this.view, at);
    copyBytes(this.timestamp, 0, this.timestamp.byteLength, this.view, at + itch.TIMESTAMP);
    this.view.setUint8(at, type);
    return at;
  }

  sendToBack(book: FlatBook, order: number): void {
    const { view } = book;
    const length = itch.LENGTHS[view.getUint8(order)];
    const at = this.begin(itch.REPLACE, book, order, length);
    copyBytes(view, order + itch.REFERENCE, order + itch.SIDE, this.view, at + itch.NEW_REFERENCE);
    this.view.setUint32(at + itch.NEW_SHARES, sharesOf(book, order));
    this.view.setUint32(at + itch.NEW_PRICE, view.getUint32(order + itch.PRICE));
    copyBytes(view, order, order + length, this.view, at + itch.LENGTHS[itch.REPLACE]);
  }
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
  blocks(timestamp: DataView): Uint8Array<ArrayBuffer>[] {
    const { have, want, scratch } = this;
    const out = new RepairWriter(timestamp);
    for (const state of this.changedStates()) out.copy(new DataView(state.buffer), state.byteOffset);
    const fates = new Uint8Array(want.end / ORDER_BYTES);
    for (const reference of this.suspects) {
      scratch.setBigUint64(0, reference);
      const [had, wanted] = [have.find(scratch, 0), want.find(scratch, 0)];
      const isKept = had !== NO_ORDER && wanted !== NO_ORDER && this.isSameOrder(had, wanted);
      const surplus = isKept ? sharesOf(have, had) - sharesOf(want, wanted) : -1;
      if (surplus > 0) out.view.setUint32(out.begin(itch.CANCEL, have, had) + itch.REDUCED_SHARES, surplus);
      if (surplus < 0 && had !== NO_ORDER) out.begin(itch.DELETE, have, had);
      if (surplus < 0 && wanted !== NO_ORDER) fates[wanted / ORDER_BYTES] = MISSING;
    }
    const first = fates.indexOf(MISSING);
    if (first < 0) return out.finish();
    this.markFollowers(fates, first * ORDER_BYTES);
    for (let index = first; index < fates.length; index++) {
      if (fates[index] === MISSING) out.copy(want.view, index * ORDER_BYTES);
      if (fates[index] === SENT_BACK) out.sendToBack(want, index * ORDER_BYTES);
    }
    return out.finish();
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
    // As a rule that has marked them all. It has not if the snapshot goes symbol by symbol, or an earlier mend failed.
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
