import { type Clock, MAX_SLEEP_US, microsecondsUntil } from '../common/clock.js';
import { copyBytes } from '../common/copy-bytes.js';
import { BATCH_BYTES, BATCH_WAIT_NS, UPDATE_OVERHEAD_BYTES } from './limits.js';
import { type Loss, UNREAD_BYTES, type Update } from './updates.js';

export interface OutboxOptions {
  readonly clock: Clock;
  readonly control: Int32Array;
  readonly bufferBytes: number;
  /** The caller stops adding soon after it `isFull`, so nothing need be dropped. */
  readonly canHoldBack?: boolean;
  readonly post: (update: Update, transfer?: ArrayBuffer[]) => void;
}

/** What an update counts for against the reader's buffer. */
export function costOf(update: Update): number {
  return UPDATE_OVERHEAD_BYTES + (update.kind === 'blocks' ? update.blocks.length : 0);
}

/** Collects messages into batches for the reader's thread. What it has no room for becomes a reported loss. */
export class Outbox {
  /** The number of the next message, or 0 while messages have no numbers. */
  next = 0;
  /** Messages that had arrived, and were dropped here. */
  dropped = 0;
  private readonly bytes = new Uint8Array(BATCH_BYTES);
  private readonly view = new DataView(this.bytes.buffer);
  private length = 0;
  private first = 0;
  private dueNs = 0;
  /** While the reader's buffer is full, all that follows joins this one loss. */
  private missedFirst = 0;
  private missed = 0;

  constructor(private readonly options: OutboxOptions) {}

  add(view: DataView, start: number, end: number, count: number): void {
    if (this.length + end - start > BATCH_BYTES) this.flush();
    if (this.length === 0 && this.isFull() && !this.options.canHoldBack) {
      this.dropped += count;
      return this.miss(count);
    }
    if (this.length === 0) {
      this.flush();
      this.first = this.next;
      this.dueNs = this.options.clock.nowNs + BATCH_WAIT_NS;
    }
    this.length = copyBytes(view, start, end, this.view, this.length);
    if (this.next > 0) this.next += count;
  }

  lose(loss: Loss): void {
    if (this.length > 0) this.flush();
    if (this.isFull()) return this.miss(loss.count);
    this.send({ kind: 'loss', loss });
    this.next += loss.count;
  }

  renumber(next: number): void {
    this.flush();
    this.next = next;
  }

  /** Posts an update after all that came before it. */
  send(update: Update): void {
    this.flush();
    this.post(update);
  }

  /** An idle reader gets messages at once, and a busy one in larger batches. Returns the microseconds to sleep. */
  poll(): number {
    const { clock, control } = this.options;
    if (this.missed > 0 && !this.isFull()) this.flush();
    if (this.length > 0 && (clock.nowNs >= this.dueNs || Atomics.load(control, UNREAD_BYTES) === 0))
      this.flush();
    return this.length > 0 ? microsecondsUntil(clock, this.dueNs) : MAX_SLEEP_US;
  }

  flush(): void {
    if (this.missed > 0) {
      this.post({ kind: 'loss', loss: { first: this.missedFirst, count: this.missed, cause: 'backlog' } });
    }
    if (this.length > 0) {
      const blocks = this.bytes.slice(0, this.length);
      this.post({ kind: 'blocks', first: this.first, blocks }, [blocks.buffer]);
    }
    this.missed = this.length = 0;
  }

  isFull(): boolean {
    return Atomics.load(this.options.control, UNREAD_BYTES) >= this.options.bufferBytes;
  }

  private miss(count: number): void {
    if (this.missed === 0) this.missedFirst = this.next;
    this.missed += count;
    if (this.next > 0) this.next += count;
  }

  private post(update: Update, transfer?: ArrayBuffer[]): void {
    Atomics.add(this.options.control, UNREAD_BYTES, costOf(update));
    this.options.post(update, transfer);
  }
}
