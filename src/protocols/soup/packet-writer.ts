import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import { copyBytes } from '../../common/copy-bytes.js';
import { LENGTH_BYTES, MAX_PAYLOAD_BYTES, PACKET_HEADER_BYTES, SEQUENCED_DATA } from './packets.js';

const BATCH_BYTES = 64 << 10;

/** Turns blocks into a batch of sequenced data packets, for one write. */
export class PacketWriter {
  /** The last packet may run past the batch's size. */
  readonly bytes = new Uint8Array(BATCH_BYTES + PACKET_HEADER_BYTES + MAX_PAYLOAD_BYTES + 1);
  length = 0;
  count = 0;
  private readonly view = new DataView(this.bytes.buffer);

  get isFull(): boolean {
    return this.length >= BATCH_BYTES;
  }

  clear(): void {
    this.length = this.count = 0;
  }

  /** Adds what another writer made. */
  addPackets(bytes: Uint8Array, count: number): void {
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
    this.count += count;
  }

  /** Adds the one block, prefix included, in [start, end). */
  add(view: DataView, start: number, end: number): void {
    const at = this.length;
    this.view.setUint16(at, end - start - BLOCK_PREFIX_BYTES + 1);
    this.view.setUint8(at + LENGTH_BYTES, SEQUENCED_DATA);
    this.length = copyBytes(view, start + BLOCK_PREFIX_BYTES, end, this.view, at + PACKET_HEADER_BYTES);
    this.count++;
  }
}
