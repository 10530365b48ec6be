import { BLOCK_PREFIX_BYTES } from '../common/blocks.js';
import { copyBytes } from '../common/copy-bytes.js';

const LARGEST_BLOCK = BLOCK_PREFIX_BYTES + 0xffff;
/** The place of one message in so many is noted. The others are found by walking from there. */
const MESSAGES_PER_MARK = 16;
/** Messages that are shorter than this on average run out of marks before they fill the ring. */
const SHORT_BLOCK_BYTES = 8;

/** The latest messages of a session, numbered from 1. Its memory becomes resident only as it fills. */
export class RewindRing {
  readonly view: DataView;
  /** The number that the next message gets. */
  next = 1;
  /** Where each marked message lies, in bytes since the start, counting every lap as `capacity`. */
  private readonly marks: Float64Array;
  private markCount = 0;
  private untilMark = 0;
  private lapStart = 0;
  private offset = 0;

  constructor(private readonly capacity: number) {
    // A block that starts inside the capacity may run past it, so that none is ever split.
    this.view = new DataView(new ArrayBuffer(capacity + LARGEST_BLOCK));
    this.marks = new Float64Array(Math.ceil(capacity / SHORT_BLOCK_BYTES / MESSAGES_PER_MARK) + 1);
  }

  /** Keeps the one block, prefix included, in [start, end). Every numbered message must pass here, dropped or not. */
  append(view: DataView, start: number, end: number): void {
    if (this.untilMark-- === 0) {
      this.untilMark = MESSAGES_PER_MARK - 1;
      this.marks[this.markCount++ % this.marks.length] = this.lapStart + this.offset;
    }
    this.next++;
    this.offset = copyBytes(view, start, end, this.view, this.offset);
    if (this.offset >= this.capacity) {
      this.offset = 0;
      this.lapStart += this.capacity;
    }
  }

  /** The offset in `view` of a message's block, or -1 if the ring does not hold it. */
  find(sequence: number): number {
    if (sequence < 1 || sequence >= this.next) return -1;
    const mark = Math.floor((sequence - 1) / MESSAGES_PER_MARK);
    if (mark < this.markCount - this.marks.length) return -1;
    const place = this.marks[mark % this.marks.length];
    if (place < this.lapStart + this.offset - this.capacity) return -1;
    let at = (place % this.capacity) | 0;
    for (let left = (sequence - 1) % MESSAGES_PER_MARK; left > 0; left--) at = this.after(at);
    return at;
  }

  /** The offset of the block that follows the one at `at`. */
  after(at: number): number {
    const end = this.endOf(at);
    return end >= this.capacity ? 0 : end;
  }

  endOf(at: number): number {
    return at + BLOCK_PREFIX_BYTES + this.view.getUint16(at);
  }
}
