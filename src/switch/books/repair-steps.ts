import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import { copyBytes } from '../../common/copy-bytes.js';
import { type BookMemory, FlatBook, NO_ORDER, ORDER_BYTES } from './flat-book.js';
import * as itch from './itch.js';
import { RepairWriter } from './repair-writer.js';

/** What a repair does with each order of the book that it wants. */
export const [STAYS, MISSING, SENT_BACK] = [0, 1, 2];

/** What makes the switch's book right, as of one place in the log. It is plain data. */
export interface RepairPlan {
  /** Runs of blocks: the states that differ, then D and X. */
  readonly corrections: readonly Uint8Array<ArrayBuffer>[];
  /** The book as it should be, what is to be done with each of its orders, and the index of the first missing one or -1. */
  readonly book: BookMemory;
  readonly fates: Uint8Array<ArrayBuffer>;
  readonly first: number;
  readonly timestamp: DataView;
}

export function buffersOf({ corrections, book, fates }: RepairPlan): ArrayBuffer[] {
  return [...corrections, book.view, book.slots, fates].map(({ buffer }) => buffer);
}

/**
 * Carries out a plan a part at a time, while the feed goes on between the parts. The wanted book follows the feed, so
 * each order is written as it stands at that moment, and orders that enter meanwhile join the end of the line.
 */
export class RepairSteps {
  private readonly book: FlatBook;
  private readonly out: RepairWriter;
  private readonly corrections: DataView[];
  private correctedBytes = 0;
  private fates: Uint8Array;
  /** The index of the next order to look at. */
  private next: number;

  constructor(readonly plan: RepairPlan) {
    this.book = new FlatBook(plan.book);
    this.out = new RepairWriter(plan.timestamp);
    this.corrections = plan.corrections.map(({ buffer }) => new DataView(buffer)).reverse();
    this.fates = plan.fates;
    this.next = plan.first < 0 ? Infinity : plan.first;
  }

  get isDone(): boolean {
    return this.corrections.length === 0 && this.next * ORDER_BYTES >= this.book.end;
  }

  /** Takes the blocks in [start, end), which the switch has had since the plan's place. */
  follow(view: DataView, start: number, end: number): void {
    const { book, plan } = this;
    for (let block = start; block < end; block += BLOCK_PREFIX_BYTES + view.getUint16(block)) {
      const at = block + BLOCK_PREFIX_BYTES;
      if (view.getUint16(block) <= itch.BODY) continue;
      const isReplace =
        view.getUint8(at) === itch.REPLACE && view.getUint16(block) >= itch.LENGTHS[itch.REPLACE];
      const old = isReplace ? book.find(view, at + itch.REFERENCE) : NO_ORDER;
      const entry = book.end;
      book.apply(view, block);
      copyBytes(view, at + itch.TIMESTAMP, at + itch.BODY, plan.timestamp, 0);
      // The switch has ignored the replacement of an order that it lacks.
      const isMissing = old !== NO_ORDER && this.fates[old / ORDER_BYTES] === MISSING;
      if (book.end > entry) this.setFate(entry / ORDER_BYTES, isMissing ? MISSING : SENT_BACK);
    }
  }

  /**
   * The next part, of `max` messages at most, as runs of blocks. It must have followed all that the switch has had.
   * An order that must stand behind a missing one is sent to the back by a U that replaces it with itself, so that it
   * stays with the ports that have it. That U has the order's A or F after its end.
   */
  take(max: number): Uint8Array[] {
    const { book, fates, out } = this;
    let left = max;
    for (; left > 0 && this.corrections.length > 0; left--) this.correct();
    for (; left > 0 && !this.isDone; left--, this.next++) {
      const order = this.next * ORDER_BYTES;
      if (book.isLive(order) && fates[this.next] === MISSING) out.copy(book.view, order);
      if (book.isLive(order) && fates[this.next] === SENT_BACK) out.sendToBack(book, order);
      fates[this.next] = STAYS;
    }
    return out.finish().splice(0);
  }

  /** A D or an X is right however late it comes, but the feed may have brought a newer state. */
  private correct(): void {
    const view = this.corrections[this.corrections.length - 1];
    const at = this.correctedBytes + BLOCK_PREFIX_BYTES;
    const type = view.getUint8(at);
    if (type === itch.DELETE || type === itch.CANCEL || !this.book.hasState(view, at))
      this.out.copy(view, at);
    this.correctedBytes = at + itch.LENGTHS[type];
    if (this.correctedBytes < view.byteLength) return;
    this.corrections.pop();
    this.correctedBytes = 0;
  }

  private setFate(index: number, fate: number): void {
    if (index === this.fates.length) {
      const fates = new Uint8Array(this.book.capacity);
      fates.set(this.fates);
      this.fates = fates;
    }
    this.fates[index] = fate;
  }
}
