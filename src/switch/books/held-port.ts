import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import { copyBytes } from '../../common/copy-bytes.js';
import { MessageQueue } from '../ports/message-queue.js';
import * as itch from './itch.js';
import { MAX_HELD_PORT_BYTES } from './limits.js';

/** Where a match result goes. */
export interface MessageTaker {
  take(view: DataView, start: number, end: number, symbol: number): void;
  /** Far more is about to come at once than the feed would bring. */
  expectBurst?(): void;
}

const REPLACE_BYTES = itch.LENGTHS[itch.REPLACE];

/** A book port whose messages wait, unnumbered, for a mend or for the orders that a change of rules gives it. */
export class HeldPort implements MessageTaker {
  /** Its messages are those of a repair. */
  isRepairing = false;
  /** It has held too much to wait for a mend, and passes all on. */
  private hasGivenUp = false;
  private hasNewOrder = false;
  private readonly queue = new MessageQueue();
  private bytes = 0;
  private taken = 0;
  private released = 0;
  /** What the port does about each loss if it is not mended, and after how many messages. */
  private losses: { readonly after: number; readonly act: () => void }[] = [];
  private readonly scratch = new DataView(new ArrayBuffer(64));

  constructor(
    readonly port: MessageTaker,
    private awaitsMend: boolean,
  ) {}

  get isFull(): boolean {
    return this.bytes > MAX_HELD_PORT_BYTES;
  }

  take(view: DataView, start: number, end: number, symbol: number): void {
    const type = this.isRepairing ? view.getUint8(start + BLOCK_PREFIX_BYTES) : 0;
    this.hasNewOrder ||= type === itch.ADD || type === itch.ADD_WITH_MPID;
    if (type !== itch.REPLACE) this.hold(view, start, end, symbol);
    // A port that has got no missing order has its own in the right order already.
    else if (this.hasNewOrder) this.sendToBack(view, start + BLOCK_PREFIX_BYTES, end, symbol);
  }

  noteLoss(act: () => void): void {
    if (this.hasGivenUp) act();
    else this.losses.push({ after: this.taken, act });
  }

  endMend(isMended: boolean): void {
    if (isMended) this.losses = [];
    this.isRepairing = this.awaitsMend = false;
  }

  /** Passes on so many messages at most, and returns whether none is left. */
  release(max: number): boolean {
    const { queue, port, losses } = this;
    if (queue.size > 0) port.expectBurst?.();
    for (let left = max; ; left--) {
      while (losses.length > 0 && losses[0].after === this.released) losses.shift()?.act();
      if (queue.size === 0 || left === 0) return queue.size === 0;
      port.take(queue.view, queue.start, queue.end, queue.tag);
      this.bytes -= queue.end - queue.start;
      this.released++;
      queue.shift();
    }
  }

  private hold(view: DataView, start: number, end: number, symbol: number): void {
    if (this.hasGivenUp) return this.port.take(view, start, end, symbol);
    this.queue.push(view, start, end, symbol, symbol);
    this.bytes += end - start;
    this.taken++;
    if (this.awaitsMend && this.isFull) this.hasGivenUp = this.release(Infinity);
  }

  /** Makes a D and an A of the U at `at`, with which a repair replaces an order by itself. */
  private sendToBack(view: DataView, at: number, end: number, symbol: number): void {
    const { scratch } = this;
    const send = (from: number, to: number, type: number): void => {
      scratch.setUint16(0, to - from);
      const length = copyBytes(view, from, to, scratch, BLOCK_PREFIX_BYTES);
      scratch.setUint8(BLOCK_PREFIX_BYTES, type);
      this.hold(scratch, 0, length, symbol);
    };
    send(at, at + itch.LENGTHS[itch.DELETE], itch.DELETE);
    send(at + REPLACE_BYTES, end, view.getUint8(at + REPLACE_BYTES));
  }
}
