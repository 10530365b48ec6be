import type { Origin } from '../../../common/blocks.js';
import type { Clock } from '../../../common/clock.js';
import type { Socket } from '../udp.js';
import * as abi from './abi.js';
import { ArrivalTimer } from './arrival-timer.js';
import type { Descriptor } from './descriptor.js';
import { NativeMemory, type Libc, type Pointer } from './libc.js';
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
  readonly clock: Clock;
  readonly onClose: () => void;
}

/** Where `recvfrom` puts a packet, so that it reads as the first of a batch. */
interface FirstPacket {
  readonly bytes: Pointer;
  readonly name: Pointer;
  readonly nameLength: Pointer;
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
  private readonly first: FirstPacket;
  private readonly secondHeader: Pointer;
  private readonly arrival: ArrivalTimer;
  private wasEmpty = false;
  protected closed = false;

  constructor(
    libc: Libc,
    private readonly descriptor: Descriptor,
    { address, batchSize, segmentation, spin, clock, onClose }: BatchSocketOptions,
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
      headers.view.setInt32(controlLength, address === 0 ? abi.CONTROL_BYTES : 0, true);
    }
    this.received = slots.view;
    this.receiveHeaders = headers;
    this.receiveParts = parts.view;
    this.spin = spin;
    this.first = {
      bytes: slots.pointerTo(slotStart(0)),
      name: parts.pointerTo(abi.NAME),
      nameLength: headers.pointerTo(abi.HEADER_NAME_LENGTH),
    };
    this.secondHeader = headers.pointerTo(abi.HEADER_BYTES);
    this.arrival = new ArrivalTimer(libc, descriptor.number, clock);
  }

  /** What a sleeping thread waits on. */
  get pollDescriptors(): number[] {
    return this.batchSize > 0 ? [this.descriptorNumber] : [];
  }

  receive(): number {
    // A busy-polling thread finds packets one at a time, and `recvmmsg` would look for a second before it returns.
    const count = this.receiveUpTo(this.spin && this.wasEmpty ? 1 : this.batchSize);
    this.wasEmpty = count === 0;
    return count;
  }

  sinceArrivalNs(): number {
    return this.arrival.sinceNs();
  }

  protected receiveUpTo(packets: number): number {
    const { arrival } = this;
    const { isDue } = arrival;
    arrival.forget();
    if (packets > 1 && !isDue) return this.receiveInto(this.receiveHeaders.pointer, packets);
    if (!this.receiveFirst()) return 0;
    if (isDue) arrival.sample();
    if (packets === 1) return 1;
    arrival.fetch();
    return 1 + this.receiveInto(this.secondHeader, packets - 1);
  }

  private receiveInto(headers: Pointer, packets: number): number {
    return Math.max(0, this.libc.recvmmsg(this.descriptorNumber, headers, packets, 0, 0));
  }

  /** `recvfrom` is the shorter way, but it cannot tell a packet's destination. */
  private receiveFirst(): boolean {
    if (this.address === 0) return this.receiveInto(this.receiveHeaders.pointer, 1) === 1;
    const { bytes, name, nameLength } = this.first;
    const length = this.libc.recvfrom(
      this.descriptorNumber,
      bytes,
      SLOT_BYTES - SPARE_BYTES,
      0,
      name,
      nameLength,
    );
    this.receiveHeaders.words[abi.HEADER_MESSAGE_LENGTH >> 2] = length;
    return length >= 0;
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

  limitBacklog(share: number): void {
    this.descriptor.askForReceiveBuffer(Math.ceil(share * this.receiveBufferBytes));
  }

  close(): void {
    if (this.closed) return;
    this.flush();
    this.closed = true;
    this.descriptor.close();
    this.onClose();
  }
}
