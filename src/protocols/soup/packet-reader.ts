import { copyBytes } from '../../common/copy-bytes.js';
import { LENGTH_BYTES, PACKET_HEADER_BYTES } from './packets.js';

/** The type of a packet whose length is 0. */
const NO_TYPE = -1;

export interface PacketHandler {
  /** The payload is `length` bytes at `start`. They are good only until it returns. */
  takePacket(type: number, view: DataView, start: number, length: number): void;
}

/** Cuts a TCP stream into packets, wherever its reads happen to end. */
export class PacketReader {
  /** The start of a packet that is not yet whole. */
  private readonly partial: DataView;
  /** How much of that packet has been seen, which may be more than is kept. */
  private seen = 0;

  /** A payload longer than `keptBytes` may reach the handler with only that many of its bytes. */
  constructor(
    private readonly handler: PacketHandler,
    keptBytes: number,
  ) {
    this.partial = new DataView(new ArrayBuffer(PACKET_HEADER_BYTES + keptBytes));
  }

  read(view: DataView, start: number, end: number): void {
    let at = this.seen > 0 ? this.complete(view, start, end) : start;
    while (at + LENGTH_BYTES <= end) {
      const next = at + LENGTH_BYTES + view.getUint16(at);
      if (next > end) break;
      this.deliver(view, at);
      at = next;
    }
    this.keep(view, at, end);
  }

  /** Adds to the partial packet, and returns the offset after the bytes that belong to it. */
  private complete(view: DataView, start: number, end: number): number {
    const at = this.keep(view, start, Math.min(end, start + Math.max(0, LENGTH_BYTES - this.seen)));
    if (this.seen < LENGTH_BYTES) return at;
    const size = LENGTH_BYTES + this.partial.getUint16(0);
    const after = this.keep(view, at, Math.min(end, at + size - this.seen));
    if (this.seen === size) {
      this.seen = 0;
      this.deliver(this.partial, 0);
    }
    return after;
  }

  private keep(view: DataView, start: number, end: number): number {
    const kept = Math.min(end - start, this.partial.byteLength - this.seen);
    if (kept > 0) copyBytes(view, start, start + kept, this.partial, this.seen);
    this.seen += end - start;
    return end;
  }

  private deliver(view: DataView, at: number): void {
    const length = view.getUint16(at);
    if (length === 0) this.handler.takePacket(NO_TYPE, view, at, 0);
    else
      this.handler.takePacket(view.getUint8(at + LENGTH_BYTES), view, at + PACKET_HEADER_BYTES, length - 1);
  }
}
