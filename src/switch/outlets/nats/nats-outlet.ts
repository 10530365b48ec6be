import { BLOCK_PREFIX_BYTES } from '../../../common/blocks.js';
import { MAX_SLEEP_US } from '../../../common/clock.js';
import { copyBytes } from '../../../common/copy-bytes.js';
import { RingWriter } from '../../log/shared-ring.js';
import type { Outlet } from '../outlet.js';
import { MESSAGE, type Outbox, SKIP } from './outbox.js';

/** The longest message with its symbol, and the skips on either side. */
const ROOM_NEEDED = 1 + 0xff + 0xffff + 64;

/** Puts a port's messages, with their symbols, in its outbox. It has no numbers and no heartbeats. */
export class NatsOutlet implements Outlet {
  readonly hasSessions = false;
  isFinished = false;
  private readonly writer: RingWriter;
  /** By tag. The engine's ids start over with each session, while messages of the last may still be queued. */
  private readonly symbols: string[] = [];
  private readonly tagsById = new Map<number, number>();
  /** Numbers that were kept, and not yet added or skipped. */
  private outstanding = 0;
  private skipped = 0;

  constructor(
    private readonly outbox: Outbox,
    private readonly symbolText: (symbol: number) => string,
    private readonly muted?: Int32Array,
  ) {
    this.writer = new RingWriter(outbox.ring);
  }

  get isBlocked(): boolean {
    return Atomics.load(this.outbox.accepting, 0) === 0 || !this.writer.hasRoom(ROOM_NEEDED);
  }

  begin(): void {
    this.isFinished = false;
    this.tagsById.clear();
    if (this.outstanding === 0) this.symbols.length = 0;
  }

  keep(_view: DataView, _start: number, _end: number, symbol: number): number {
    let tag = this.tagsById.get(symbol);
    if (tag === undefined) this.tagsById.set(symbol, (tag = this.symbols.push(this.symbolText(symbol)) - 1));
    this.outstanding++;
    return tag;
  }

  keepHole(): void {
    this.outstanding++;
  }

  add(view: DataView, start: number, end: number, tag: number): void {
    const { writer } = this;
    const text = this.symbols[tag];
    this.outstanding--;
    if (this.muted?.[0] === 1) return;
    if (this.skipped > 0) this.writeSkip();
    let at = writer.add(MESSAGE, 1 + text.length + end - start - BLOCK_PREFIX_BYTES);
    writer.view.setUint8(at++, text.length);
    for (let index = 0; index < text.length; index++) writer.view.setUint8(at++, text.charCodeAt(index));
    copyBytes(view, start + BLOCK_PREFIX_BYTES, end, writer.view, at);
  }

  skip(count: number): void {
    this.outstanding -= count;
    this.skipped += count;
  }

  flush(): boolean {
    if (this.skipped > 0 && this.writer.hasRoom(Float64Array.BYTES_PER_ELEMENT)) this.writeSkip();
    this.writer.publish();
    return true;
  }

  end(): void {
    this.isFinished = this.flush();
  }

  poll(): number {
    this.flush();
    return MAX_SLEEP_US;
  }

  close(): void {}

  private writeSkip(): void {
    const { writer } = this;
    writer.view.setFloat64(writer.add(SKIP, Float64Array.BYTES_PER_ELEMENT), this.skipped, true);
    this.skipped = 0;
  }
}
