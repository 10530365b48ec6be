import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import { SNAPSHOT_CHUNK_BYTES } from './limits.js';

/** Collects messages into runs of blocks, each short enough for one record of the log. */
export class BlockChunks {
  readonly view = new DataView(new ArrayBuffer(SNAPSHOT_CHUNK_BYTES));
  private readonly chunks: Uint8Array<ArrayBuffer>[] = [];
  private length = 0;

  get bytes(): number {
    return this.chunks.length * SNAPSHOT_CHUNK_BYTES + this.length;
  }

  /** Returns the offset in `view` at which the message is to be written. */
  add(messageBytes: number): number {
    if (this.length + BLOCK_PREFIX_BYTES + messageBytes > SNAPSHOT_CHUNK_BYTES) this.finish();
    this.view.setUint16(this.length, messageBytes);
    this.length += BLOCK_PREFIX_BYTES + messageBytes;
    return this.length - messageBytes;
  }

  /** Each chunk has a buffer of its own. */
  finish(): Uint8Array<ArrayBuffer>[] {
    if (this.length > 0) this.chunks.push(new Uint8Array(this.view.buffer.slice(0, this.length)));
    this.length = 0;
    return this.chunks;
  }
}
