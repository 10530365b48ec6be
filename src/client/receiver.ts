import { setImmediate as nextTurn } from 'node:timers/promises';
import { UsageError, UserError } from '../common/errors.js';
import { startWorker } from '../common/start-worker.js';
import { parseUdpUrl } from '../common/url.js';
import type { Format } from '../format/format.js';
import { resolveSoupServer, type SoupEndpoint } from '../io/tcp/soup-endpoint.js';
import { resolveLine } from '../io/transport/line-endpoint.js';
import { resolveEndpoint } from '../io/udp/endpoint.js';
import type { IoKind } from '../io/udp/udp.js';
import { closeWaker, createWaker, Waker } from '../io/udp/waker.js';
import { DEFAULT_BUFFER_BYTES, MAX_BUFFER_BYTES } from './limits.js';
import { costOf } from './outbox.js';
import { SnapshotMerge } from './snapshot-merge.js';
import * as slots from './updates.js';
import type { ReceiverData, SubscriptionCounters, Update } from './updates.js';

export interface ReceiverOptions {
  /** The URL of the re-request server that fills gaps. */
  readonly rewind?: string;
  /** How long a gap may stay open before it is a loss. The default is 10, or 1000 with `rewind`. */
  readonly gapTimeoutMs?: number;
  /** The `soup://` URL of a snapshot server. Each session then begins with a snapshot, whose messages have no numbers. */
  readonly snapshot?: string;
  /** Accepts this session alone. */
  readonly session?: string;
  /** Goes on to the next session when one ends. */
  readonly follow?: boolean;
  /** The default is `batch` where it works. */
  readonly io?: IoKind;
  /** How far the reader may fall behind before messages are lost. The default is 128 MiB. */
  readonly bufferBytes?: number;
}

function checkRange(name: string, value: number, min: number, max: number): void {
  if (!(value >= min && value <= max)) throw new UsageError(`${name} must be from ${min} to ${max}`);
}

/** The reader's side of a thread that receives one stream. */
export class Receiver {
  /** The local UDP port of each line. */
  ports: readonly number[] = [];
  private arrived: Update[] = [];
  private wake: (() => void) | undefined;
  private failure: Error | undefined;
  private hasExited = false;
  private readonly exited: Promise<void>;
  private readonly ready: Promise<void>;

  private readonly closing = new AbortController();
  private readonly merge: SnapshotMerge | undefined;

  private constructor(
    private readonly data: ReceiverData,
    snapshot: SoupEndpoint | undefined,
  ) {
    this.merge = snapshot && new SnapshotMerge(snapshot, this.closing.signal);
    const worker = startWorker(new URL('receiver-thread.js', import.meta.url), { workerData: data });
    worker.on('error', (error) => (this.failure = error));
    this.ready = new Promise((resolve) => {
      worker.on('message', (update: Update) => {
        if (update.kind === 'failure') this.failure = new UserError(update.text, update.exitStatus);
        else this.arrived.push(update);
        if (update.kind === 'ready') {
          this.ports = update.ports;
          resolve();
        }
        this.wake?.();
      });
    });
    this.exited = new Promise((resolve) => {
      worker.on('exit', () => {
        this.hasExited = true;
        closeWaker(data.waker);
        this.wake?.();
        resolve();
      });
    });
  }

  /** Resolves once it listens. */
  static async open(urls: readonly string[], format: Format, options: ReceiverOptions): Promise<Receiver> {
    const { session, gapTimeoutMs, io, bufferBytes = DEFAULT_BUFFER_BYTES } = options;
    checkRange('gapTimeoutMs', gapTimeoutMs ?? 0, 0, Infinity);
    checkRange('bufferBytes', bufferBytes, 1, MAX_BUFFER_BYTES);
    const lines = await Promise.all(urls.map(resolveLine));
    const rewind =
      options.rewind === undefined ? undefined : await resolveEndpoint(parseUdpUrl(options.rewind));
    const snapshot = options.snapshot === undefined ? undefined : await resolveSoupServer(options.snapshot);
    const data: ReceiverData = {
      hasSnapshot: snapshot !== undefined,
      lines,
      rewind,
      session,
      gapTimeoutMs,
      io,
      bufferBytes,
      follow: options.follow ?? false,
      format,
      // A switch's ports send MoldUDP64 whatever the format's own framing is.
      framing: format.framing === 'datagram' ? 'either' : 'moldudp64',
      waker: createWaker(),
      control: new Int32Array(new SharedArrayBuffer(2 * Int32Array.BYTES_PER_ELEMENT)),
      counters: new Float64Array(new SharedArrayBuffer(5 * Float64Array.BYTES_PER_ELEMENT)),
    };
    const receiver = new Receiver(data, snapshot);
    await Promise.race([receiver.ready, receiver.exited]);
    if (receiver.failure) throw receiver.failure;
    return receiver;
  }

  get counters(): SubscriptionCounters {
    const { counters } = this.data;
    const live = {
      messages: counters[slots.MESSAGES],
      lost: counters[slots.LOST],
      recovered: counters[slots.RECOVERED],
      duplicates: counters[slots.DUPLICATES],
    };
    return this.merge?.correct(live) ?? live;
  }

  get missedAtStart(): number {
    return this.data.counters[slots.MISSED_AT_START];
  }

  /** Ends with the session, or after `close` with all that had arrived. Leaving the loop early closes it. */
  updates(): AsyncGenerator<Update, void> {
    return this.merge?.merge(this.liveUpdates()) ?? this.liveUpdates();
  }

  private async *liveUpdates(): AsyncGenerator<Update, void> {
    try {
      while (this.arrived.length > 0 || !this.hasExited) {
        if (this.arrived.length === 0) await new Promise<void>((resolve) => (this.wake = resolve));
        // Reversed, so that each update is let go as soon as it has been read.
        const updates = this.arrived.reverse();
        this.arrived = [];
        for (let update = updates.pop(); update !== undefined; update = updates.pop()) {
          yield update;
          Atomics.sub(this.data.control, slots.UNREAD_BYTES, costOf(update));
          // A long backlog must not keep the caller's timers and sockets waiting.
          await nextTurn();
        }
      }
      if (this.failure) throw this.failure;
    } finally {
      await this.close();
    }
  }

  close(): Promise<void> {
    this.closing.abort();
    if (!this.hasExited) {
      Atomics.store(this.data.control, slots.CLOSING, 1);
      new Waker(this.data.waker).wake();
    }
    return this.exited;
  }
}
