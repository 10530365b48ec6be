import type { Origin } from '../../common/blocks.js';
import { clampTime } from '../../common/clock.js';
import { BatchSocket, type BatchSocketOptions } from '../udp/batch/batch-socket.js';
import type { Descriptor } from '../udp/batch/descriptor.js';
import type { Libc } from '../udp/batch/libc.js';
import { ARRIVAL_SAMPLE_NS, NO_ARRIVAL, type Network, type XdpMode } from '../udp/udp.js';
import type { DeviceLine } from './device.js';
import * as frame from './frame.js';
import { FrameMerge, NO_FRAME } from './frame-merge.js';
import { KERNEL_POLL_NS, REASSEMBLY_WAIT_NS } from './limits.js';

export interface XdpSocketOptions extends BatchSocketOptions {
  readonly network: Pick<Network, 'clock' | 'tick'>;
  readonly line: DeviceLine;
  /** The address that the program steers. */
  readonly destination: number;
}

/**
 * A line that arrives through AF_XDP. It is an ordinary socket as well, which joins the group and gets the datagrams
 * that the program leaves to the kernel. Each frame says how many of those came before it, so the two stay in order.
 */
export class XdpSocket extends BatchSocket {
  readonly xdpMode: XdpMode;
  private readonly network: XdpSocketOptions['network'];
  private readonly line: DeviceLine;
  private readonly destination: number;
  private readonly memory: DataView;
  private readonly kernelMemory: DataView;
  private readonly frames: FrameMerge;
  /** Where the headers of the batch's packets are. */
  private readonly ipHeaders: Int32Array;
  private readonly udpHeaders: Int32Array;
  private packets = 0;
  private firstFrame = NO_FRAME;
  /** A frame that waits for a datagram from the kernel. */
  private heldFrame = NO_FRAME;
  /** How many of the datagrams that were left to the kernel have been received or given up. It wraps. */
  private accounted = 0;
  private isFromKernel = false;
  private pollKernelAtNs = -Infinity;
  private sampleAtNs = 0;
  private damaged = 0;
  /** Datagrams that were left to the kernel, and did not come out of it in time. */
  private givenUp = 0;

  constructor(libc: Libc, descriptor: Descriptor, options: XdpSocketOptions) {
    super(libc, descriptor, options);
    this.network = options.network;
    this.line = options.line;
    this.destination = options.destination;
    this.xdpMode = options.line.device.mode;
    this.memory = options.line.device.memory;
    this.kernelMemory = this.received;
    this.frames = new FrameMerge(options.line.sockets, this.memory);
    this.ipHeaders = new Int32Array(options.batchSize);
    this.udpHeaders = new Int32Array(options.batchSize);
  }

  override get pollDescriptors(): number[] {
    return [...super.pollDescriptors, ...this.line.sockets.map(({ descriptor }) => descriptor)];
  }

  override receive(): number {
    const { device, index, sockets } = this.line;
    for (let queue = 0; queue < sockets.length; queue++) sockets[queue].returnFrames();
    // Read before the rings, so that every frame that came before these datagrams is in a ring by then.
    const passed = device.steering.passed(index);
    const wasFromKernel = this.isFromKernel;
    const isPollDue = passed === this.accounted && this.network.clock.nowNs >= this.pollKernelAtNs;
    if (isPollDue && !wasFromKernel && this.pollKernel() > 0) return this.packets;
    while (this.readRings() === 0 && this.heldFrame !== NO_FRAME) if (this.awaitKernel() > 0) break;
    if (this.packets > 0) return this.packets;
    const owed = (passed - this.accounted) | 0;
    if (owed > 0) return this.readKernel(owed);
    return isPollDue && wasFromKernel ? this.pollKernel() : 0;
  }

  override start(packet: number): number {
    return this.isFromKernel ? super.start(packet) : this.udpHeaders[packet] + frame.UDP_HEADER_BYTES;
  }

  override length(packet: number): number {
    if (this.isFromKernel) return super.length(packet);
    return this.memory.getUint16(this.udpHeaders[packet] + frame.UDP_LENGTH) - frame.UDP_HEADER_BYTES;
  }

  override readOrigin(packet: number, origin: Origin): void {
    if (this.isFromKernel) return super.readOrigin(packet, origin);
    origin.inDatagram = true;
    origin.sourceAddress = this.memory.getInt32(this.ipHeaders[packet] + frame.IP_SOURCE);
    origin.sourcePort = this.memory.getUint16(this.udpHeaders[packet]);
    origin.destinationAddress = this.destination;
    origin.destinationPort = this.localPort;
  }

  override sinceArrivalNs(): number {
    if (this.isFromKernel) return super.sinceArrivalNs();
    const { nowNs } = this.network.clock;
    if (this.packets === 0 || nowNs < this.sampleAtNs) return NO_ARRIVAL;
    this.sampleAtNs = nowNs + ARRIVAL_SAMPLE_NS;
    return this.ageNs(this.firstFrame);
  }

  /** As in the kernel's own count, packets with a wrong checksum are among them. */
  override kernelDrops(): number {
    return this.line.sockets.reduce(
      (sum, socket) => sum + socket.drops(),
      // What the ordinary socket dropped is given up as well, so only the larger count stands.
      Math.max(super.kernelDrops(), this.givenUp) + this.damaged,
    );
  }

  override limitBacklog(share: number): void {
    super.limitBacklog(share);
    for (const socket of this.line.sockets) socket.limitBacklog(share);
  }

  override close(): void {
    if (!this.closed) this.line.device.steering.stopSteering(this.line.index);
    super.close();
  }

  private ageNs(start: number): number {
    const { memory, network } = this;
    const at = start + frame.FRAME_ARRIVAL;
    network.tick();
    return clampTime(
      network.clock.nowNs - memory.getUint32(at + 4, true) * 2 ** 32 - memory.getUint32(at, true),
    );
  }

  private readRings(): number {
    const { memory, frames, batchSize } = this;
    this.isFromKernel = false;
    this.received = memory;
    this.packets = 0;
    this.heldFrame = NO_FRAME;
    frames.begin(batchSize);
    while (this.packets < batchSize) {
      const start = frames.peek();
      if (start === NO_FRAME) break;
      if (this.owedBefore(start) > 0) {
        this.heldFrame = start;
        break;
      }
      frames.take();
      const ip = frame.findIpHeader(memory, start);
      const udp = frame.findUdpHeader(memory, ip);
      if (!frame.isIntact(memory, ip, udp)) {
        this.damaged++;
        continue;
      }
      if (this.packets === 0) this.firstFrame = start;
      this.ipHeaders[this.packets] = ip;
      this.udpHeaders[this.packets++] = udp;
    }
    return this.packets;
  }

  private owedBefore(start: number): number {
    return (this.memory.getInt32(start + frame.FRAME_PASSED, true) - this.accounted) | 0;
  }

  /** Takes the datagrams that came before the held frame, or gives them up. */
  private awaitKernel(): number {
    const owed = this.owedBefore(this.heldFrame);
    for (let isLate = false; !isLate;) {
      isLate = this.ageNs(this.heldFrame) >= REASSEMBLY_WAIT_NS;
      if (this.readKernel(owed) > 0) return this.packets;
    }
    this.accounted = (this.accounted + owed) | 0;
    this.givenUp += owed;
    return 0;
  }

  private pollKernel(): number {
    if (this.readKernel(this.batchSize) === 0)
      this.pollKernelAtNs = this.network.clock.nowNs + KERNEL_POLL_NS;
    return this.packets;
  }

  private readKernel(most: number): number {
    const { device, index } = this.line;
    this.packets = this.receiveUpTo(Math.min(most, this.batchSize));
    this.isFromKernel = this.packets > 0;
    this.received = this.kernelMemory;
    // Some may never have met the program.
    const owed = (device.steering.passed(index) - this.accounted) | 0;
    this.accounted = (this.accounted + Math.min(this.packets, owed)) | 0;
    return this.packets;
  }
}
