import { once } from 'node:events';
import { MessageChannel, type MessagePort, receiveMessageOnPort, type Worker } from 'node:worker_threads';
import type { Origin } from '../../common/blocks.js';
import type { Clock } from '../../common/clock.js';
import { UserError } from '../../common/errors.js';
import { startWorker } from '../../common/start-worker.js';
import { SESSION_SILENCE_NS } from '../../protocols/mold/limits.js';
import type { Closed } from '../tcp/soup-client.js';
import type { SoupEndpoint } from '../tcp/soup-endpoint.js';
import type { WakerHandle } from '../udp/udp.js';
import { FIRST_LOGIN_WAIT_MS } from './limits.js';
import type { FeedPosition } from '../../protocols/mold/sequencer-types.js';

/** Why a Soup line is not logged in. It goes on trying. */
export interface SoupOutage extends Closed {
  /** False if the attempt itself failed. */
  readonly wasLoggedIn: boolean;
}

export type LineNews =
  | { readonly kind: 'packet'; readonly bytes: Uint8Array }
  /** With `replacesSession`, the server has forgotten a session that never ended. */
  | { readonly kind: 'up'; readonly replacesSession: boolean }
  | ({ readonly kind: 'down' } & SoupOutage);

/** Answers that trying again is unlikely to change. */
export const SOUP_REFUSALS: readonly Closed['cause'][] = ['not-authorized', 'no-such-session', 'bad-packet'];

/** The slot of `SoupLineData.control`. */
export const UNREAD_BYTES = 0;

export interface SoupLineData {
  readonly endpoint: SoupEndpoint;
  readonly session: string | undefined;
  readonly resume?: FeedPosition;
  readonly channel: MessagePort;
  readonly control: Int32Array;
  readonly waker: WakerHandle;
}

export interface SoupLineOptions {
  readonly clock: Clock;
  /** That of the network which the reader sleeps in. */
  readonly waker: WakerHandle;
  readonly session: string | undefined;
  readonly resume?: FeedPosition;
  /** The answers to the first login that make `open` fail. */
  readonly refusals: readonly Closed['cause'][];
  /** With undefined when it is logged in. */
  readonly onOutage: (outage: SoupOutage | undefined) => void;
}

/** What a posted object counts for against the line's buffer. */
export function weightOf(news: LineNews): number {
  return 256 + (news.kind === 'packet' ? news.bytes.length : 0);
}

/**
 * A SoupBinTCP stream as a line of the feed. It is read like a socket that receives MoldUDP64, so the sequencer treats
 * both alike. The connection has a thread of its own, since the reader's thread may never turn its event loop.
 */
export class SoupLine {
  readonly receiveBufferBytes = Infinity;
  readonly localPort: number;
  received: DataView = new DataView(new ArrayBuffer(0));
  private packetNs = -Infinity;
  private pausedUntilNs = -Infinity;

  private constructor(
    private readonly worker: Worker,
    private readonly channel: MessagePort,
    private readonly data: SoupLineData,
    private readonly options: SoupLineOptions,
  ) {
    this.localPort = data.endpoint.port;
  }

  /** Resolves once the first login has been tried. A server that is away is no error. */
  static async open(endpoint: SoupEndpoint, options: SoupLineOptions): Promise<SoupLine> {
    const { port1, port2 } = new MessageChannel();
    const data: SoupLineData = {
      endpoint,
      session: endpoint.url.session ?? options.session,
      resume: options.resume,
      channel: port2,
      control: new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT)),
      waker: options.waker,
    };
    const file = new URL('soup-line-thread.js', import.meta.url);
    const worker = startWorker(file, { workerData: data, transferList: [port2] });
    const line = new SoupLine(worker, port1, data, options);
    await once(worker, 'online');
    const signal = AbortSignal.timeout(FIRST_LOGIN_WAIT_MS);
    const [first] = (await once(worker, 'message', { signal }).catch(() => [])) as (LineNews | undefined)[];
    worker.unref();
    if (first?.kind !== 'down' || !options.refusals.includes(first.cause)) return line;
    line.close();
    throw new UserError(`${endpoint.url.text}: ${first.reason}`);
  }

  /** Takes one packet at most. */
  receive(): number {
    const { control } = this.data;
    const { clock, onOutage } = this.options;
    while (Atomics.load(control, UNREAD_BYTES) > 0 && clock.nowNs >= this.pausedUntilNs) {
      const news = receiveMessageOnPort(this.channel)?.message as LineNews | undefined;
      if (news === undefined) break;
      Atomics.sub(control, UNREAD_BYTES, weightOf(news));
      if (news.kind === 'packet') {
        this.received = new DataView(news.bytes.buffer);
        this.packetNs = clock.nowNs;
        return 1;
      }
      // The sequencer would ignore another session until the old one has been silent for long enough.
      if (news.kind === 'up' && news.replacesSession) this.pausedUntilNs = this.packetNs + SESSION_SILENCE_NS;
      onOutage(news.kind === 'down' ? news : undefined);
    }
    return 0;
  }

  start(): number {
    return 0;
  }

  length(): number {
    return this.received.byteLength;
  }

  readOrigin(_packet: number, origin: Origin): void {
    origin.inDatagram = false;
  }

  kernelDrops(): number {
    return 0;
  }

  close(): void {
    this.channel.close();
    void this.worker.terminate();
  }
}
