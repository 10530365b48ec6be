import type { Origin } from '../../common/blocks.js';
import type { Clock } from '../../common/clock.js';
import type { UdpUrl } from '../../common/url.js';

export type IoKind = 'batch' | 'dgram' | 'xdp';

/** Where the XDP program runs, and whether the device writes straight into our memory. */
export type XdpMode = 'driver zero-copy' | 'driver copy' | 'generic copy';

/** A URL whose names have been looked up. Addresses are signed 32-bit integers, as in `Origin`, and 0 means any. */
export interface Endpoint {
  readonly url: UdpUrl;
  readonly address: number;
  readonly port: number;
  readonly interfaceAddress: number;
  readonly sourceAddress: number;
}

/** The work that a network drives. */
export interface Agent {
  /** Does a bounded amount of work. Returns 0 to be called again at once, or how many microseconds it can sleep, or `STOP`. */
  step(): number;
}

export const STOP = -1;
export const NO_ARRIVAL = -1;
/** The least time between two samples of `sinceArrivalNs`. */
export const ARRIVAL_SAMPLE_NS = 500_000;

export const DEFAULT_BATCH_SIZE = 64;
export const MAX_BATCH_SIZE = 1024;
export const DEFAULT_RECEIVE_BUFFER_BYTES = 32 * 2 ** 20;
export const SEND_BUFFER_BYTES = 4 * 2 ** 20;
/** The most packets that a socket keeps while the kernel has no room. */
export const SEND_BATCH_PACKETS = 256;
/** A thread inside a blocking call cannot be stopped, so no wait is longer. */
export const MAX_WAIT_US = 250_000;
/** How many times, a millisecond apart, `close` tries to hand the kernel what is left. */
export const DRAIN_ATTEMPTS = 500;

/** One thread's sockets, and the loop that waits on them. */
export interface Network {
  readonly kind: IoKind;
  readonly clock: Clock;
  /** Reads the clock afresh. `run` does so before each step. */
  tick(): void;
  /** Binds the endpoint, and joins it if it is a group. Throws a `UserError` that says what to do. */
  listen(endpoint: Endpoint, options?: ListenOptions): Promise<Socket>;
  /** A socket on a free port, set up to reach the endpoint (its interface and ttl). It never receives. */
  openSender(endpoint: Endpoint): Promise<Socket>;
  /**
   * Calls `agent.step` until it returns `STOP`. A sleep ends early when a listening socket has a packet, or a `Waker`
   * is woken. On the batched path this blocks the thread, so timers, messages and signals wait until it returns.
   * It may be called again afterwards, and packets wait in the meantime.
   */
  run(agent: Agent): Promise<void>;
  /** Waits until what was sent has been handed to the kernel, and closes every socket. */
  close(): Promise<void>;
}

export interface NetworkOptions {
  /** The default is `batch` where it works. */
  readonly io?: IoKind;
  /** Busy-poll in place of sleeping. */
  readonly spin?: boolean;
  /** The most packets that one `receive` gives. */
  readonly batchSize?: number;
  /** Whether runs of equal packets to loopback leave as one UDP_SEGMENT call. The default is true. */
  readonly segmentation?: boolean;
  /** From `createWaker`, in any thread. */
  readonly waker?: WakerHandle;
}

/** Plain data, to post to other threads. `new Waker(handle).wake()` there ends this network's sleep. */
export interface WakerHandle {
  readonly state: Int32Array;
  readonly descriptor: number;
}

export interface ListenOptions {
  /** Whether it is a line of a feed. `xdp` takes only those past the socket. */
  readonly isLine?: boolean;
  readonly receiveBufferBytes?: number;
}

export interface Socket {
  readonly localPort: number;
  /** What the kernel granted, which may be less than was asked for. */
  readonly receiveBufferBytes: number;
  /** How packets reach a line that `xdp` has opened. */
  readonly xdpMode?: XdpMode;

  /** Takes the packets that are waiting, and returns their number. They are good until the next call. */
  receive(): number;
  /** Packet `i` is `length(i)` bytes at `start(i)`. The 2 bytes before it are spare, to hold a block prefix. */
  readonly received: DataView;
  start(packet: number): number;
  length(packet: number): number;
  /** Fills in all but `arrivalNs`. */
  readOrigin(packet: number, origin: Origin): void;
  /** How long ago the kernel got the first packet of the last `receive`. `NO_ARRIVAL` unless that was sampled. */
  sinceArrivalNs(): number;
  /** Packets that were dropped because the receive buffer was full, or they were damaged. It asks the kernel, so call it seldom. */
  kernelDrops(): number;
  /** Lets only this share of the receive buffer fill, so that less waits and more is dropped. 1 undoes it. */
  limitBacklog(share: number): void;

  /** Copies a packet into the outgoing batch, and flushes first if that is full. */
  send(view: DataView, start: number, end: number, address: number, port: number): void;
  /** Hands the batch to the kernel, in order, and never blocks. What the kernel has no room for stays in the batch. */
  flush(): void;
  /** Packets that `flush` had to keep. While there are any, hold further packets back and flush again soon. */
  readonly backlog: number;
  /** Packets given up: refused by the kernel (no route, say), reported as undeliverable, or sent while the batch was full and could not be flushed. */
  readonly sendFailures: number;
  /** Why the latest was given up, such as ENETUNREACH. */
  readonly lastSendError: string | undefined;
  /** Called for each packet given up. */
  onSendFailure: ((address: number, port: number, reason: string) => void) | undefined;

  close(): void;
}
