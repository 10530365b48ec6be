import { type Clock, microsecondsUntil } from '../../common/clock.js';
import { copyBytes } from '../../common/copy-bytes.js';
import { MAX_UDP_PAYLOAD } from '../../common/url.js';
import { END_PACKETS, FIRST_END_REPEAT_NS, HEARTBEAT_NS, MAX_END_REPEAT_NS } from './limits.js';
import {
  END_OF_SESSION,
  HEADER_BYTES,
  MAX_MESSAGES,
  type PacketSink,
  writeCount,
  writeSequence,
} from './packet.js';
import type { RewindRing } from './rewind-ring.js';
import { Session } from './session.js';

export interface PackerOptions {
  readonly clock: Clock;
  readonly sink: PacketSink;
  /** UDP payload bytes. */
  readonly mtu: number;
  /** The default is a new, unique one. */
  readonly session?: Session;
  /** The number of the first message. The default is 1. */
  readonly next?: number;
  /** The most messages in a packet. */
  readonly pack?: number;
  /** Is told what has been published. Filling it is up to whoever numbers the messages, which may be a queue. */
  readonly ring?: RewindRing;
}

class PackerCounters {
  /** Packets that carried messages. */
  packets = 0;
  messages = 0;
  bytes = 0;
  heartbeats = 0;
  /** Numbers that `skip` used up. */
  skipped = 0;
  /** Messages that left alone, in a packet larger than the mtu. */
  oversized = 0;
  /** Messages too large for any datagram. Their numbers are skipped, so subscribers see the loss. */
  unsendable = 0;
}

/** The sending side of one session. A new session is a new packer, which may go on with the old `counters`. */
export class Packer {
  readonly session: Session;
  readonly mtu: number;
  /** The number after the last that was sent or skipped. */
  published: number;
  /** Messages that wait for `flush`. */
  pending = 0;
  private readonly clock: Clock;
  private readonly sink: PacketSink;
  private readonly pack: number;
  private readonly ring: RewindRing | undefined;
  private packet: DataView;
  private length = HEADER_BYTES;
  private dueNs: number;
  private endPackets = 0;

  constructor(
    options: PackerOptions,
    readonly counters = new PackerCounters(),
  ) {
    this.clock = options.clock;
    this.sink = options.sink;
    this.mtu = options.mtu;
    this.published = options.next ?? 1;
    this.ring = options.ring;
    this.session = options.session ?? Session.unique();
    this.pack = Math.min(options.pack ?? MAX_MESSAGES, MAX_MESSAGES);
    this.packet = this.newPacket(options.mtu);
    this.dueNs = this.clock.nowNs + HEARTBEAT_NS;
  }

  get ended(): boolean {
    return this.endPackets > 0;
  }

  /** Whether the end has been repeated often enough. `poll` goes on repeating it for as long as it is called. */
  get finished(): boolean {
    return this.endPackets >= END_PACKETS;
  }

  /** Adds the one block, prefix included, in [start, end). A packet leaves as soon as it is full. */
  add(view: DataView, start: number, end: number): void {
    if (this.length + end - start > this.mtu) {
      this.flush();
      if (HEADER_BYTES + end - start > this.mtu) return this.sendOversized(view, start, end);
    }
    this.length = copyBytes(view, start, end, this.packet, this.length);
    if (++this.pending === this.pack) this.flush();
  }

  /** Sends what is pending, if anything is. */
  flush(): void {
    const { pending, length, counters } = this;
    if (pending === 0) return;
    this.pending = 0;
    this.length = HEADER_BYTES;
    counters.packets++;
    counters.messages += pending;
    counters.bytes += length;
    this.send(pending, length);
  }

  /** Uses up the numbers of messages that were dropped, so that subscribers see a gap. A heartbeat is then due. */
  skip(count: number): void {
    this.flush();
    this.published += count;
    this.ring?.publish(this);
    this.counters.skipped += count;
    this.dueNs = this.clock.nowNs;
  }

  /** Sends a heartbeat, or repeats the end, if that is due. Returns the microseconds until the next is. */
  poll(): number {
    if (this.clock.nowNs >= this.dueNs) {
      if (this.ended) this.sendEnd();
      else if (this.pending > 0) this.flush();
      else this.heartbeat();
    }
    return microsecondsUntil(this.clock, this.dueNs);
  }

  heartbeat(): void {
    this.flush();
    this.counters.heartbeats++;
    this.send(0, HEADER_BYTES);
  }

  /**
   * Ends the session. Add nothing more, and call `poll` until `finished`, or else ask for several `copies` at once.
   * It ends `skip` numbers on, which the ring does not hear of.
   */
  end(copies = 1, skip = 0): void {
    this.flush();
    this.published += skip;
    this.ring?.end(this.clock);
    while (this.endPackets < copies) this.sendEnd();
  }

  private sendEnd(): void {
    this.send(END_OF_SESSION, HEADER_BYTES);
    this.dueNs = this.clock.nowNs + Math.min(FIRST_END_REPEAT_NS * 2 ** this.endPackets++, MAX_END_REPEAT_NS);
  }

  /** A message cannot span packets, and IP fragments are a smaller evil than a message that never arrives. */
  private sendOversized(view: DataView, start: number, end: number): void {
    const length = HEADER_BYTES + end - start;
    if (length > MAX_UDP_PAYLOAD) {
      this.counters.unsendable++;
      return this.skip(1);
    }
    if (length > this.packet.byteLength) this.packet = this.newPacket(MAX_UDP_PAYLOAD);
    this.counters.oversized++;
    this.length = copyBytes(view, start, end, this.packet, HEADER_BYTES);
    this.pending = 1;
    this.flush();
  }

  private send(count: number, length: number): void {
    writeSequence(this.packet, 0, this.published);
    writeCount(this.packet, 0, count);
    if (length > HEADER_BYTES) {
      this.published += count;
      this.ring?.publish(this);
    }
    this.dueNs = this.clock.nowNs + HEARTBEAT_NS;
    this.sink.takePacket(this.packet, 0, length);
  }

  private newPacket(bytes: number): DataView {
    const packet = new DataView(new ArrayBuffer(bytes));
    this.session.writeAt(packet, 0);
    return packet;
  }
}
