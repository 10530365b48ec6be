import { setTimeout as sleep } from 'node:timers/promises';
import { NONBLOCK_AND_CLOEXEC } from '../udp/batch/abi.js';
import type { Pointer } from '../udp/batch/libc.js';
import type { Kernel } from './kernel.js';
import { FRAME_BYTES, QUEUE_BUSY_WAIT_MS } from './limits.js';
import { getOption, Ring, SOL_XDP } from './rings.js';

const AF_XDP = 44;
const SOCK_RAW = 3;
const XDP_UMEM_REG = 4;
const XDP_STATISTICS = 7;
const XDP_OPTIONS = 8;
const OPTION_ZERO_COPY = 1;
const BIND_SHARED = 1;
const BIND_COPY = 2;
const BUSY_RETRY_MS = 10;
const CACHE_LINE_BYTES = 64;

export interface QueueSetup {
  readonly interfaceIndex: number;
  readonly index: number;
  readonly frames: number;
  /** Where its frames are, and how far that is into the device's memory. */
  readonly pointer: Pointer;
  readonly offset: number;
  readonly mayZeroCopy: boolean;
}

function openSocket(kernel: Kernel): number {
  return kernel.own('open an AF_XDP socket', kernel.libc.socket(AF_XDP, SOCK_RAW | NONBLOCK_AND_CLOEXEC, 0));
}

/** One line's AF_XDP socket on one queue. */
export class QueueSocket {
  /** The frames that the last `look` found, less those taken since. */
  waiting = 0;
  private readonly ring: Ring;
  /** How many of the waiting frames the look before that had found too. It may be negative. */
  private seenBefore = 0;
  /** The position after the last frame that was taken, and that of the first one not yet given back. */
  private taken = 0;
  private returned = 0;
  private maxWaiting: number;
  private skipped = 0;
  /** Stored only so that V8 keeps the reads. */
  prefetched = 0;

  constructor(
    private readonly kernel: Kernel,
    readonly descriptor: number,
    private readonly queue: Queue,
  ) {
    this.ring = new Ring(kernel, descriptor, 'receive', queue.setup.frames);
    this.maxWaiting = queue.setup.frames;
  }

  limitBacklog(share: number): void {
    this.maxWaiting = Math.ceil(share * this.queue.setup.frames);
  }

  /** Where in the device's memory the first waiting frame starts. */
  get nextFrame(): number {
    return this.queue.setup.offset + this.ring.words[this.ring.entry(this.taken)];
  }

  get wasNextSeenBefore(): boolean {
    return this.seenBefore > 0;
  }

  /** Finds the frames that have arrived. The oldest are dropped if more wait than may. */
  look(): void {
    this.seenBefore = this.waiting;
    this.waiting = (Atomics.load(this.ring.words, this.ring.producer) - this.taken) | 0;
    const excess = Math.max(0, this.waiting - this.maxWaiting);
    this.skipped += excess;
    this.take(excess);
  }

  take(frames: number): void {
    this.taken = (this.taken + frames) | 0;
    this.waiting -= frames;
    this.seenBefore -= frames;
  }

  /**
   * Reads the first two cache lines of the next frames, which another core or the card has just written. In a loop
   * this short the misses overlap, whereas they would come one by one between the checks of each packet.
   */
  prefetch(memory: DataView, frames: number): void {
    const { ring, taken } = this;
    const { offset } = this.queue.setup;
    let sum = 0;
    for (let index = 0; index < Math.min(frames, this.waiting); index++) {
      const start = offset + ring.words[ring.entry((taken + index) | 0)];
      sum ^= memory.getInt8(start) ^ memory.getInt8(start + CACHE_LINE_BYTES);
    }
    this.prefetched = sum;
  }

  returnFrames(): void {
    const { ring, queue, taken } = this;
    if (this.returned === taken) return;
    for (let at = this.returned; at !== taken; at = (at + 1) | 0) queue.addFrame(ring.words[ring.entry(at)]);
    this.returned = taken;
    Atomics.store(ring.words, ring.consumer, taken);
    queue.publishFrames();
  }

  /** Packets that found no free frame, the ring full, or the backlog at its limit. */
  drops(): number {
    const statistics = new BigUint64Array(getOption(this.kernel, this.descriptor, XDP_STATISTICS, 48).buffer);
    const [dropped, , , ringFull] = statistics;
    return Number(dropped + ringFull) + this.skipped;
  }
}

/** One receive queue of an interface. The kernel lets it have one pool of frames, which the lines' sockets share. */
export class Queue {
  private readonly owner: number;
  private readonly fill: Ring;
  private filled = 0;
  private isBound = false;

  constructor(
    private readonly kernel: Kernel,
    readonly setup: QueueSetup,
  ) {
    const { pointer, frames } = setup;
    this.owner = openSocket(kernel);
    const memory = BigUint64Array.of(pointer, BigInt(frames * FRAME_BYTES), BigInt(FRAME_BYTES));
    kernel.check(
      'lock the frames in memory',
      kernel.libc.setsockopt(this.owner, SOL_XDP, XDP_UMEM_REG, memory, memory.byteLength),
    );
    this.fill = new Ring(kernel, this.owner, 'fill', frames);
    // Nothing is sent this way, but the kernel binds no socket without this ring.
    new Ring(kernel, this.owner, 'completion', 1);
    for (let frame = 0; frame < frames; frame++) this.addFrame(frame * FRAME_BYTES);
    this.publishFrames();
  }

  get isZeroCopy(): boolean {
    return (getOption(this.kernel, this.owner, XDP_OPTIONS, 4)[0] & OPTION_ZERO_COPY) !== 0;
  }

  async addSocket(): Promise<QueueSocket> {
    const { kernel, owner, setup } = this;
    const socket = new QueueSocket(kernel, this.isBound ? openSocket(kernel) : owner, this);
    // With no flag, the kernel tries zero-copy and falls back to copying.
    const flags = this.isBound ? BIND_SHARED : setup.mayZeroCopy ? 0 : BIND_COPY;
    const name = new Uint8Array(
      Uint32Array.of(AF_XDP | (flags << 16), setup.interfaceIndex, setup.index, owner).buffer,
    );
    for (let waitedMs = 0; ; waitedMs += BUSY_RETRY_MS) {
      const result = kernel.libc.bind(socket.descriptor, name, name.length);
      if (result < 0 && kernel.lastError === 'EBUSY' && waitedMs < QUEUE_BUSY_WAIT_MS)
        await sleep(BUSY_RETRY_MS);
      else if (kernel.check('bind to a queue', result) === 0) break;
    }
    this.isBound = true;
    return socket;
  }

  /** The ring has room for every frame, so it is never full. */
  addFrame(address: number): void {
    this.fill.words[this.fill.entry(this.filled)] = address;
    this.filled = (this.filled + 1) | 0;
  }

  publishFrames(): void {
    Atomics.store(this.fill.words, this.fill.producer, this.filled);
  }
}
