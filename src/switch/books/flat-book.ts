import { BLOCK_PREFIX_BYTES, viewOf } from '../../common/blocks.js';
import { copyBytes } from '../../common/copy-bytes.js';
import * as itch from './itch.js';

/** An order is kept as its A or F, in this many bytes. Its type is 0 once it has left the book. */
export const ORDER_BYTES = 40;
export const NO_ORDER = -1;
const FIRST_ORDERS = 1 << 12;

/** A book's orders, as plain data that can move to another thread. */
export interface BookMemory {
  readonly view: DataView<ArrayBuffer>;
  readonly slots: Int32Array<ArrayBuffer>;
  readonly end: number;
}

function newMemory(orders: number): BookMemory {
  return {
    view: new DataView(new ArrayBuffer(orders * ORDER_BYTES)),
    slots: new Int32Array(2 * orders),
    end: 0,
  };
}

function stateKey(view: DataView, at: number): string {
  const type = String.fromCharCode(view.getUint8(at));
  const length = 'VW'.includes(type)
    ? 0
    : Math.min(itch.SYMBOL_BYTES, itch.LENGTHS[view.getUint8(at)] - itch.BODY);
  return type + Buffer.from(view.buffer, view.byteOffset + at + itch.BODY, length).toString('latin1');
}

/** A whole feed's book, for the few seconds of a mend. Orders lie in the order in which they entered, and never move. */
export class FlatBook {
  view: DataView<ArrayBuffer>;
  /** The offset after the last order. */
  end: number;
  /** Every S, and the latest of each other kind of state, under a key that is the same in any book. */
  readonly states = new Map<string, Buffer>();
  /** Open addressing: the offset of each reference's latest order, plus 1. */
  private slots: Int32Array<ArrayBuffer>;

  constructor({ view, slots, end } = newMemory(FIRST_ORDERS)) {
    this.view = view;
    this.slots = slots;
    this.end = end;
  }

  get memory(): BookMemory {
    return { view: this.view, slots: this.slots, end: this.end };
  }

  /** How many orders can have entered before it has to grow. */
  get capacity(): number {
    return this.view.byteLength / ORDER_BYTES;
  }

  sharesOf(order: number): number {
    return this.view.getUint32(order + itch.SHARES);
  }

  /** Whether it has a state of the same kind and symbol as the message at `at`. */
  hasState(view: DataView, at: number): boolean {
    return this.states.has(stateKey(view, at));
  }

  /** Makes room for so many more orders. */
  reserve(orders: number): void {
    const needed = this.end / ORDER_BYTES + orders;
    if (needed <= this.capacity) return;
    const { view, slots } = newMemory(2 ** Math.ceil(Math.log2(needed)));
    new Uint8Array(view.buffer).set(new Uint8Array(this.view.buffer, 0, this.end));
    this.view = view;
    this.slots = slots;
    for (let order = 0; order < this.end; order += ORDER_BYTES) if (this.isLive(order)) this.enter(order);
  }

  isLive(order: number): boolean {
    return this.view.getUint8(order) !== 0;
  }

  /** The live order whose reference is the one at `at`. */
  find(view: DataView, at: number): number {
    const order = this.slots[this.slotOf(view, at)] - 1;
    return order !== NO_ORDER && this.isLive(order) ? order : NO_ORDER;
  }

  applyBlocks(blocks: Uint8Array): void {
    const view = viewOf(blocks);
    for (let at = 0; at < blocks.length; at += BLOCK_PREFIX_BYTES + view.getUint16(at)) this.apply(view, at);
  }

  /** Takes the message whose block is at `block`. */
  apply(view: DataView, block: number): void {
    const at = block + BLOCK_PREFIX_BYTES;
    const type = view.getUint16(block) > 0 ? view.getUint8(at) : 0;
    const length = itch.LENGTHS[type];
    if (length === 0 || view.getUint16(block) < length) return;
    switch (type) {
      case itch.ADD:
      case itch.ADD_WITH_MPID:
        return this.enter(this.append(view, at, length));
      case itch.EXECUTED:
      case itch.EXECUTED_AT_PRICE:
      case itch.CANCEL:
        return this.reduce(this.find(view, at + itch.REFERENCE), view.getUint32(at + itch.REDUCED_SHARES));
      case itch.DELETE:
        return this.reduce(this.find(view, at + itch.REFERENCE), Infinity);
      case itch.REPLACE:
        return this.replace(this.find(view, at + itch.REFERENCE), view, at);
      default:
        this.states.set(
          stateKey(view, at),
          Buffer.from(new Uint8Array(view.buffer, view.byteOffset + at, length)),
        );
    }
  }

  private reduce(order: number, shares: number): void {
    if (order === NO_ORDER) return;
    const left = this.sharesOf(order) - shares;
    if (left > 0) this.view.setUint32(order + itch.SHARES, left);
    else this.view.setUint8(order, 0);
  }

  private replace(old: number, view: DataView, at: number): void {
    if (old === NO_ORDER) return;
    const order = this.append(this.view, old, ORDER_BYTES);
    const to = this.view;
    to.setUint8(old, 0);
    copyBytes(view, at + itch.TIMESTAMP, at + itch.REFERENCE, to, order + itch.TIMESTAMP);
    copyBytes(view, at + itch.NEW_REFERENCE, at + itch.NEW_SHARES, to, order + itch.REFERENCE);
    to.setUint32(order + itch.SHARES, view.getUint32(at + itch.NEW_SHARES));
    to.setUint32(order + itch.PRICE, view.getUint32(at + itch.NEW_PRICE));
    this.enter(order);
  }

  private append(view: DataView, at: number, length: number): number {
    if (this.end === this.view.byteLength) this.reserve(1);
    copyBytes(view, at, at + length, this.view, this.end);
    return (this.end += ORDER_BYTES) - ORDER_BYTES;
  }

  /** An order that has the reference of a live one takes its place. */
  private enter(order: number): void {
    const slot = this.slotOf(this.view, order + itch.REFERENCE);
    this.reduce(this.slots[slot] - 1, Infinity);
    this.slots[slot] = order + 1;
    this.reduce(order, 0);
  }

  private slotOf(view: DataView, at: number): number {
    const { slots, view: own } = this;
    const high = view.getInt32(at);
    const low = view.getInt32(at + 4);
    const mask = slots.length - 1;
    let slot = Math.imul(low ^ Math.imul(high, 0x85ebca6b), 0x9e3779b1) >>> Math.clz32(mask);
    for (; slots[slot] !== 0; slot = (slot + 1) & mask) {
      const reference = slots[slot] - 1 + itch.REFERENCE;
      if (own.getInt32(reference + 4) === low && own.getInt32(reference) === high) break;
    }
    return slot;
  }
}
