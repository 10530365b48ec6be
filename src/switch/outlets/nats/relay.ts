import type { NatsUrl } from '../../../common/url.js';
import type { Occurrence } from '../../telemetry/events.js';
import { RELAY_RING_BYTES } from '../../limits.js';
import { createSharedRing, NO_RECORD, RingReader, type SharedRing } from '../../log/shared-ring.js';

/** A relayed port's messages, on their way from its worker to a client library in another thread. */
export interface RelayMemory {
  readonly url: NatsUrl;
  /** Each record is one byte for the length of the symbol, the symbol, and the message. */
  readonly ring: SharedRing;
  /** 1 while the reader wants messages. */
  readonly accepting: Int32Array;
}

export interface Relay {
  /** Called once the port has closed. What is then left in the source counts as failed sends. */
  close(): Promise<void>;
}

/** Starts to publish a port's messages. If it throws, the rules that declare the port are refused. */
export type OpenRelay = (source: RelaySource, report: (event: Occurrence) => void) => Promise<Relay>;

export function createRelayMemory(url: NatsUrl): RelayMemory {
  const accepting = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  return { url, ring: createSharedRing(RELAY_RING_BYTES, 1), accepting };
}

/** The reading end. The port's rate, queue and pause have been applied by then. */
export class RelaySource {
  readonly url: NatsUrl;
  private readonly reader: RingReader;
  private readonly bytes: Buffer;

  constructor(
    private readonly memory: RelayMemory,
    /** The port's. */
    readonly name: string,
    /** For messages that were drained and may not have arrived. */
    readonly countFailures: (count: number) => void,
  ) {
    this.url = memory.url;
    this.reader = new RingReader(memory.ring, 0);
    this.bytes = Buffer.from(memory.ring.bytes);
  }

  /** Until it is told to accept, as while there is no connection, messages wait in the port's queue. */
  accept(accepting: boolean): void {
    Atomics.store(this.memory.accepting, 0, accepting ? 1 : 0);
  }

  /** Takes up to `most` messages, and returns their number. The bytes are good only until `take` returns. */
  drain(take: (symbol: string, message: Uint8Array) => void, most = Infinity): number {
    const { reader, bytes } = this;
    let count = 0;
    for (; count < most && reader.next() !== NO_RECORD; count++) {
      const messageStart = reader.start + 1 + bytes[reader.start];
      take(
        bytes.toString('latin1', reader.start + 1, messageStart),
        bytes.subarray(messageStart, reader.end),
      );
    }
    reader.release();
    return count;
  }
}
