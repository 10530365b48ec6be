import { copyBytes } from '../../common/copy-bytes.js';
import { BlockChunks } from '../../io/snapshots/block-chunks.js';
import type { FlatBook } from './flat-book.js';
import * as itch from './itch.js';

/** Writes a repair's messages about the orders of a book. */
export class RepairWriter extends BlockChunks {
  /** `timestamp` is the six bytes that the new messages bear. */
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
    this.view.setUint32(at + itch.NEW_SHARES, book.sharesOf(order));
    this.view.setUint32(at + itch.NEW_PRICE, view.getUint32(order + itch.PRICE));
    copyBytes(view, order, order + length, this.view, at + itch.LENGTHS[itch.REPLACE]);
  }
}
