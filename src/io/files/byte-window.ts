import { viewOf } from '../../common/blocks.js';
import { copyRange } from '../../common/copy-bytes.js';
import type { ByteSource } from './byte-source.js';
import { READ_BYTES, CHUNK_BYTES } from './limits.js';

/** Room before each read, for the cut record that the one before it ended with. */
const HEADROOM_BYTES = 128 * 1024;
/**
 * A large buffer starts 16 bytes into a page, and on some AMD processors the kernel's copy is five times slower to
 * just there. This much further on, a cache line starts.
 */
const TO_CACHE_LINE_BYTES = 48;

function ownMemory(bytes: number): Uint8Array {
  return Buffer.allocUnsafeSlow(TO_CACHE_LINE_BYTES + bytes).subarray(TO_CACHE_LINE_BYTES);
}

const bufferOf = ({ buffer, byteOffset, length }: Uint8Array): Buffer =>
  Buffer.from(buffer, byteOffset, length);

/**
 * The bytes of a source that have been read and not yet used: [start, end). It grows to hold the longest record.
 * The next read is always under way into a second buffer, so that another core does the copying from the kernel.
 */
export class ByteWindow {
  bytes: Buffer;
  view: DataView;
  start = 0;
  end = 0;
  /** The offset in the source that `bytes[0]` stands for. */
  base = 0;
  /** What lies between `end` and here has been read, and is shown a chunk at a time. */
  private filled = 0;
  private spare: Buffer;
  private reading: Promise<number>;
  private hasRead = false;
  private onRead = (): void => undefined;

  constructor(
    readonly source: ByteSource,
    allocate = ownMemory,
  ) {
    this.bytes = bufferOf(allocate(HEADROOM_BYTES + READ_BYTES));
    this.spare = bufferOf(allocate(HEADROOM_BYTES + READ_BYTES));
    this.view = viewOf(this.bytes);
    this.reading = this.readAhead();
  }

  get length(): number {
    return this.end - this.start;
  }

  unread(): Buffer {
    return this.bytes.subarray(this.start, this.end);
  }

  /** Shows more bytes, and gives false at the end of the source. */
  async extend(): Promise<boolean> {
    if (this.end === this.filled) {
      const count = await this.reading;
      if (count === 0) return false;
      if (this.length <= Math.min(count, HEADROOM_BYTES)) this.swap();
      else this.append(count);
      this.filled = this.end + count;
      this.reading = this.readAhead();
    }
    this.end = Math.min(this.filled, this.end + CHUNK_BYTES);
    return true;
  }

  /** Shows all that has been read, for a user that needs no pauses. */
  showAll(): void {
    this.end = this.filled;
  }

  /** Whether `extend` would return at once, or does after a wait of at most `ms`. */
  async isReadyWithin(ms: number): Promise<boolean> {
    if (this.end < this.filled || this.hasRead) return true;
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, ms, false);
      this.onRead = (): void => {
        clearTimeout(timer);
        resolve(true);
      };
    });
  }

  /** Reads until there are `count` bytes, and gives false if the source ends first. */
  async require(count: number): Promise<boolean> {
    while (this.length < count) if (!(await this.extend())) return false;
    return true;
  }

  private readAhead(): Promise<number> {
    const reading = this.source.read(this.spare, HEADROOM_BYTES, READ_BYTES);
    const done = (): void => {
      this.hasRead = true;
      this.onRead();
    };
    this.hasRead = false;
    // A failure is thrown when its bytes are asked for, which may be never.
    reading.then(done, done);
    return reading;
  }

  private swap(): void {
    const used = this.bytes;
    this.moveUnread(this.spare, HEADROOM_BYTES - this.length);
    this.spare = used;
  }

  private append(count: number): void {
    const { bytes, length } = this;
    if (this.end + count > bytes.length)
      this.moveUnread(
        length + count <= bytes.length ? bytes : Buffer.allocUnsafeSlow(2 * (length + count)),
        0,
      );
    copyRange(viewOf(this.spare), HEADROOM_BYTES, HEADROOM_BYTES + count, this.view, this.end);
  }

  private moveUnread(to: Buffer, at: number): void {
    this.end = at + this.bytes.copy(to, at, this.start, this.end);
    this.base += this.start - at;
    this.start = at;
    this.bytes = to;
    this.view = viewOf(to);
  }
}
