import { OUTBOX_BYTES } from '../../limits.js';
import { createSharedRing, NO_RECORD, RingReader, type SharedRing } from '../../log/shared-ring.js';

/** The body of a `MESSAGE` is one byte for the length of the symbol, the symbol, and the message. */
export const MESSAGE = 1;
/** The body of a `SKIP` is an f64: how many messages were dropped here, counting each loss in the feed as one. */
export const SKIP = 2;

/** A NATS port's messages, on their way from its worker to the thread that publishes them. It is plain data. */
export interface Outbox {
  readonly ring: SharedRing;
  /** 1 while there is a connection. Otherwise messages wait in the port's queue. */
  readonly accepting: Int32Array;
}

export function createOutbox(): Outbox {
  const accepting = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  return { ring: createSharedRing(OUTBOX_BYTES, 1), accepting };
}

export interface OutboxSink {
  /** The bytes are good only until it returns. */
  takeMessage(symbol: string, message: Uint8Array): void;
  takeSkip(count: number): void;
}

/** The reading end. The port's rate, queue and pause have been applied by then. */
export class OutboxReader {
  private readonly reader: RingReader;
  private readonly bytes: Buffer;

  constructor(private readonly outbox: Outbox) {
    this.reader = new RingReader(outbox.ring, 0);
    this.bytes = Buffer.from(outbox.ring.bytes);
  }

  accept(accepting: boolean): void {
    Atomics.store(this.outbox.accepting, 0, accepting ? 1 : 0);
  }

  /** Takes up to `max` records, and returns their number. */
  drain(sink: OutboxSink, max = Infinity): number {
    const { reader, bytes } = this;
    let count = 0;
    for (; count < max; count++) {
      const kind = reader.next();
      if (kind === NO_RECORD) break;
      const { start, end } = reader;
      const messageStart = start + 1 + bytes[start];
      if (kind === SKIP) sink.takeSkip(bytes.readDoubleLE(start));
      else
        sink.takeMessage(
          bytes.toString('latin1', start + 1, messageStart),
          bytes.subarray(messageStart, end),
        );
    }
    reader.release();
    return count;
  }
}
