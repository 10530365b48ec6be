import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import { copyBytes } from '../../common/copy-bytes.js';
import { BURST_SAMPLE, QUEUE_BYTES_PER_MESSAGE } from '../limits.js';

// An entry is an f64 count of the numbers skipped before it, the outlet's i32 tag, and the message's block.
const SKIPPED_BEFORE = 0;
const TAG = 8;
const BLOCK = 12;
/** Room for the longest entry. */
const CHUNK_BYTES = 1 << 17;
/** So much may always wait, however long its messages are. */
const MIN_BYTES = 16 << 20;

class Chunk {
  readonly view = new DataView(new ArrayBuffer(CHUNK_BYTES));
  filled = 0;
  next: Chunk | undefined = undefined;
}

/** Messages in order. It grows a chunk at a time, so that it never copies what it holds, and uses its chunks again. */
export class MessageQueue {
  size = 0;
  /** Numbers skipped since the last one that was queued. The next one to be queued takes the count along. */
  skipped = 0;
  private bytes = 0;
  private head = new Chunk();
  private tail = this.head;
  private spare: Chunk | undefined = undefined;
  private at = 0;
  private readonly latestSymbols = new Int32Array(BURST_SAMPLE);
  private latest = 0;

  isFull(capacity: number): boolean {
    return this.size >= capacity || this.bytes > Math.max(MIN_BYTES, capacity * QUEUE_BYTES_PER_MESSAGE);
  }

  push(view: DataView, start: number, end: number, symbol: number, tag: number): void {
    if (this.tail.filled + BLOCK + end - start > CHUNK_BYTES) this.addChunk();
    const { tail } = this;
    tail.view.setFloat64(tail.filled + SKIPPED_BEFORE, this.skipped, true);
    tail.view.setInt32(tail.filled + TAG, tag, true);
    tail.filled = copyBytes(view, start, end, tail.view, tail.filled + BLOCK);
    this.latest = (this.latest + 1) % BURST_SAMPLE;
    this.latestSymbols[this.latest] = symbol;
    this.skipped = 0;
    this.bytes += end - start;
    this.size++;
  }

  /** The oldest message's block is [start, end) of `view`. */
  get view(): DataView {
    return this.head.view;
  }

  get start(): number {
    return this.at + BLOCK;
  }

  get end(): number {
    return this.start + BLOCK_PREFIX_BYTES + this.view.getUint16(this.start);
  }

  get tag(): number {
    return this.view.getInt32(this.at + TAG, true);
  }

  get skippedBefore(): number {
    return this.view.getFloat64(this.at + SKIPPED_BEFORE, true);
  }

  shift(): void {
    const { head, start, end } = this;
    this.bytes -= end - start;
    this.size--;
    this.at = end;
    if (end < head.filled) return;
    this.at = head.filled = 0;
    if (head.next === undefined) return;
    this.head = head.next;
    head.next = this.spare;
    this.spare = head;
  }

  /** How many of the latest messages have each symbol id. */
  tallySymbols(): Map<number, number> {
    const tally = new Map<number, number>();
    for (let back = 0; back < Math.min(this.size, BURST_SAMPLE); back++) {
      const symbol = this.latestSymbols[(this.latest - back) & (BURST_SAMPLE - 1)];
      tally.set(symbol, (tally.get(symbol) ?? 0) + 1);
    }
    return tally;
  }

  private addChunk(): void {
    const chunk = this.spare ?? new Chunk();
    this.spare = chunk.next;
    chunk.next = undefined;
    this.tail = this.tail.next = chunk;
  }
}
