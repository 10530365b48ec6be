import type { Origin } from '../../../common/blocks.js';
import { clampTime } from '../../../common/clock.js';
import { NO_ARRIVAL, type Socket } from '../udp.js';
import * as abi from './abi.js';
import type { Descriptor } from './descriptor.js';
import { NativeMemory, type Libc } from './libc.js';
import { createMessageHeaders } from './message-headers.js';
import { SendBatch } from './send-batch.js';

/** Room for the largest datagram. The odd cache line keeps the packets of a batch out of one cache set. */
const SLOT_BYTES = 65_536 + 64;
const SPARE_BYTES = 8;

function slotStart(packet: number): number {
  return packet * SLOT_BYTES + SPARE_BYTES;
}

export interface BatchSocketOptions {
  /** The address that it is bound to, or 0 for all. */
  readonly address: number;
  /** 0 for a socket that only sends. */
  readonly batchSize: number;
  readonly segmentation: boolean;
  readonly spin: boolean;
  readonly onClose: () => void;
}

export class BatchSocket extends SendBatch implements Socket {
  readonly localPort: number;
  readonly receiveBufferBytes: number;
  received: DataView;
  readonly batchSize: number;
  private readonly address: number;
  private readonly receiveHeaders: NativeMemory;
  private readonly receiveParts: DataView;
  private readonly onClose: () => void;
  private readonly spin: boolean;
  /** A `struct timespec`. */
  private readonly now: NativeMemory;
  private receivedCount = 0;
  protected closed = false;

  constructor(
    libc: Libc,
    private readonly descriptor: Descriptor,
    { address, batchSize, segmentation, spin, onClose }: BatchSocketOptions,
  ) {
    super(libc, descriptor.number, segmentation && descriptor.canSegment());
    this.localPort = descriptor.localPort();
    this.receiveBufferBytes = descriptor.receiveBufferBytes();
    this.address = address;
    this.batchSize = batchSize;
    this.onClose = onClose;
    const slots = new NativeMemory(libc, Math.max(SPARE_BYTES, batchSize * SLOT_BYTES));
    const { headers, parts } = createMessageHeaders(libc, Math.max(1, batchSize));
    for (let packet = 0; packet < batchSize; packet++) {
      parts.point(packet * abi.PARTS_BYTES + abi.VECTOR_BASE, slots, slotStart(packet));
      parts.view.setInt32(packet * abi.PARTS_BYTES + abi.VECTOR_LENGTH, SLOT_BYTES - SPARE_BYTES, true);
      const controlLength = packet * abi.HEADER_BYTES + abi.HEADER_CONTROL_LENGTH;
      // Only the first packet's timestamp is read, but the destination lies behind it.
      const controls = address === 0 ? 2 : Number(packet === 0);
      headers.view.setInt32(controlLength, controls * abi.CONTROL_BYTES, true);
    }
    this.received = slots.view;
    this.receiveHeaders = headers;
    this.receiveParts = parts.view;
    this.spin = spin;
    this.now = new NativeMemory(libc, 16);
  }

  /** What a sleeping thread waits on. */
  get pollDescriptors(): number[] {
    return this.batchSize > 0 ? [this.descriptorNumber] : [];
  }

  receive(): number {
    // A busy-polling thread finds packets one at a time, and `recvmmsg` would look for a second before it returns.
    return this.receiveUpTo(this.spin && this.receivedCount === 0 ? 1 : this.batchSize);
  }

  sinceArrivalNs(): number {
    if (this.receivedCount === 0) return NO_ARRIVAL;
    const { now, receiveParts: parts } = this;
    this.libc.clock_gettime(abi.CLOCK_REALTIME, now.pointer);
    const seconds = (now.words[0] - parts.getInt32(abi.CONTROL_DATA, true)) | 0;
    return clampTime(seconds * 1e9 + now.words[2] - parts.getInt32(abi.CONTROL_DATA + 8, true));
  }

  protected receiveUpTo(packets: number): number {
    const count = this.libc.recvmmsg(this.descriptorNumber, this.receiveHeaders.pointer, packets, 0, 0);
    this.receivedCount = Math.max(0, count);
    return this.receivedCount;
  }

  start(packet: number): number {
    return slotStart(packet);
  }

  length(packet: number): number {
    return this.receiveHeaders.words[(packet * abi.HEADER_BYTES + abi.HEADER_MESSAGE_LENGTH) >> 2];
  }

  readOrigin(packet: number, origin: Origin): void {
    const parts = this.receiveParts;
    const part = packet * abi.PARTS_BYTES;
    origin.inDatagram = true;
    origin.sourceAddress = parts.getInt32(part + abi.NAME_ADDRESS);
    origin.sourcePort = parts.getUint16(part + abi.NAME_PORT);
    origin.destinationAddress =
      this.address !== 0 ? this.address : parts.getInt32(part + abi.PKTINFO_DESTINATION);
    origin.destinationPort = this.localPort;
  }

  kernelDrops(): number {
    return this.descriptor.drops();
  }

  close(): void {
    if (this.closed) return;
    this.flush();
    this.closed = true;
    this.descriptor.close();
    this.onClose();
  }
}
