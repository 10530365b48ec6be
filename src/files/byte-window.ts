import type { ByteSource } from './byte-source.js';
import { READ_BYTES } from './limits.js';

/** The bytes of a source that have been read and not yet used: [start, end). It grows to hold the longest record. */
export class ByteWindow {
  bytes = Buffer.allocUnsafeSlow(2 * READ_BYTES);
  view = new DataView(this.bytes.buffer);
  start = 0;
  end = 0;
  /** The offset in the source of `bytes[0]`. */
  base = 0;

  constructor(readonly source: ByteSource) {}

  get length(): number {
    return this.end - this.start;
  }

  unread(): Buffer {
    return this.bytes.subarray(this.start, this.end);
  }

  /** Reads once more, and gives false at the end of the source. */
  async extend(): Promise<boolean> {
    const { bytes, start, end } = this;
    if (end - start + READ_BYTES > bytes.length) {
      this.bytes = Buffer.allocUnsafeSlow(2 * bytes.length);
      this.view = new DataView(this.bytes.buffer);
    }
    if (start > 0 || this.bytes !== bytes) bytes.copy(this.bytes, 0, start, end);
    this.base += start;
    this.start = 0;
    this.end = end - start;
    const count = await this.source.read(this.bytes, this.end, READ_BYTES);
    this.end += count;
    return count > 0;
  }

  /** Reads until there are `count` bytes, and gives false if the source ends first. */
  async require(count: number): Promise<boolean> {
    while (this.length < count) if (!(await this.extend())) return false;
    return true;
  }
}
