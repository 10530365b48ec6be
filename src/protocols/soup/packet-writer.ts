import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import { copyBytes } from '../../common/copy-bytes.js';
import { LENGTH_BYTES, PACKET_HEADER_BYTES, SEQUENCED_DATA } from './packets.js';

const BATCH_BYTES = 64 << 10;
/** The last packet may run past the batch's size. */
const USUAL_OVERRUN_BYTES = 256;

/** Turns blocks into a batch of sequenced data packets, for one write. */
export class PacketWriter {
  bytes = new Uint8Array(BATCH_BYTES + USUAL_OVERRUN_BYTES);
  length = 0;
  count = 0;
  private view = new DataView(this.bytes.buffer);

  get isFull(): boolean {
    return this.length >= BATCH_BYTES;
  }

  clear(): void {
    this.length = this.count = 0;
  }

  /** Adds what another writer made. */
  addPackets({ bytes, length, count }: PacketWriter): void {
    this.addUnsequenced(bytes.subarray(0, length));
    this.count += count;
  }

  /** Adds whole packets, which take no number. */
  addUnsequenced(packets: Uint8Array): void {
    this.reserve(this.length + packets.length);
    this.bytes.set(packets, this.length);
    this.length += packets.length;
  }

  /** Adds the one block, prefix included, in [start, end). */
  add(view: DataView, start: number, end: number): void {
    const at = this.length;
    this.reserve(at + PACKET_HEADER_BYTES + end - start);
    this.view.setUint16(at, end - start - BLOCK_PREFIX_BYTES + 1);
    this.view.setUint8(at + LENGTH_BYTES, SEQUENCED_DATA);
    this.length = copyBytes(view, start + BLOCK_PREFIX_BYTES, end, this.view, at + PACKET_HEADER_BYTES);
    this.count++;
  }

  private reserve(size: number): void {
    if (size <= this.bytes.length) return;
    const bytes = new Uint8Array(size);
    bytes.set(this.bytes);
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer);
  }
}
