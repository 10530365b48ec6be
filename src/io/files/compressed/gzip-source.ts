import zlib from 'node:zlib';
import { errorMessage } from '../../../common/errors.js';
import type { ByteSource } from '../byte-source.js';
import type { ByteWindow } from '../byte-window.js';
import { isGzip } from '../signatures.js';
import { INFLATED_AHEAD_BYTES, MAX_CHUNKS_AHEAD, CHUNK_BYTES } from '../limits.js';
import { crc32 } from '../../../common/crc32.js';

/** The inflater waits for this thread after each chunk. */
const INFLATE_OUTPUT_BYTES = 2 * 1024 * 1024;
const HEADER_BYTES = 10;
const TRAILER_BYTES = 8;
const [HAS_HEADER_CRC, HAS_EXTRA, HAS_NAME, HAS_COMMENT] = [2, 4, 8, 16];

/** What zlib gives with `info`. */
interface Inflated {
  readonly buffer: Buffer;
  readonly engine: zlib.InflateRaw;
}

class GzipFault extends Error {}

/**
 * Unpacks gzip members one after another, on another thread and ahead of the reader. It reads their frames itself,
 * because Node's `Gunzip` drops its last output at a bad checksum or stray bytes, and ignores members after padding.
 */
export class GzipSource implements ByteSource {
  fault: string | undefined;
  private readonly chunks: Buffer[] = [];
  private chunkOffset = 0;
  private queuedBytes = 0;
  private memberBytes = Infinity;
  private memberCrc = 0;
  private ended = false;
  private failure: Error | undefined;
  private inflater: zlib.InflateRaw | undefined;
  private wakeReader = (): void => undefined;
  private resumeMembers = (): void => undefined;

  constructor(private readonly input: ByteWindow) {
    void this.unpack();
  }

  async read(into: Uint8Array, offset: number, length: number): Promise<number> {
    while (this.chunks.length === 0) {
      if (this.failure) throw this.failure;
      if (this.ended) return 0;
      await new Promise<void>((resolve) => (this.wakeReader = resolve));
    }
    const count = this.chunks[0].copy(into, offset, this.chunkOffset, this.chunkOffset + length);
    this.chunkOffset += count;
    if (this.chunkOffset === this.chunks[0].length) {
      this.chunks.shift();
      this.chunkOffset = 0;
    }
    this.queuedBytes -= count;
    if (this.queuedBytes < INFLATED_AHEAD_BYTES) this.wakeUnpacker();
    return count;
  }

  close(): void {
    this.ended = true;
    this.inflater?.destroy();
    this.input.source.close();
  }

  private wakeUnpacker(): void {
    this.inflater?.resume();
    this.resumeMembers();
  }

  private async unpack(): Promise<void> {
    const { input } = this;
    try {
      do {
        await this.readMember();
        while (this.queuedBytes >= INFLATED_AHEAD_BYTES || this.chunks.length >= MAX_CHUNKS_AHEAD)
          await new Promise<void>((resolve) => (this.resumeMembers = resolve));
        while ((await input.require(1)) && input.bytes[input.start] === 0) input.start++;
      } while (input.length > 0 && !this.ended);
      this.fault = input.source.fault;
    } catch (error) {
      if (error instanceof GzipFault) this.fault = input.source.fault ?? error.message;
      else this.failure = error as Error;
    }
    this.ended = true;
    this.wakeReader();
  }

  private faultAt(offset: number, what: string): GzipFault {
    return new GzipFault(`${what} at byte ${this.input.base + offset} of the gzip file`);
  }

  private async take(count: number): Promise<Buffer> {
    const { input } = this;
    if (!(await input.require(count))) throw this.faultAt(input.end, 'the compressed data is cut short');
    return input.bytes.subarray(input.start, (input.start += count));
  }

  private async readMember(): Promise<void> {
    const { input } = this;
    if ((await input.require(2)) && !isGzip(input.unread()))
      throw this.faultAt(input.start, 'something other than gzip follows');
    const flags = (await this.take(HEADER_BYTES))[3];
    if (flags & HAS_EXTRA) await this.take((await this.take(2)).readUInt16LE());
    if (flags & HAS_NAME) while ((await this.take(1))[0] !== 0);
    if (flags & HAS_COMMENT) while ((await this.take(1))[0] !== 0);
    if (flags & HAS_HEADER_CRC) await this.take(2);
    const wasSmall = this.memberBytes <= CHUNK_BYTES;
    this.memberBytes = this.memberCrc = 0;
    if (!wasSmall || !this.inflateAtOnce()) await this.inflateStream();
    const trailer = await this.take(TRAILER_BYTES);
    if (trailer.readUInt32LE(0) !== this.memberCrc || trailer.readUInt32LE(4) !== this.memberBytes % 2 ** 32)
      throw this.faultAt(
        input.start - TRAILER_BYTES,
        'earlier messages may be corrupt, since the checksum is wrong',
      );
  }

  private enqueue(chunk: Buffer): void {
    if (chunk.length === 0) return;
    this.memberCrc = crc32(chunk, this.memberCrc);
    this.memberBytes += chunk.length;
    this.chunks.push(chunk);
    this.queuedBytes += chunk.length;
    this.wakeReader();
  }

  /** For a small member, as bgzip makes, a stream costs more than the unpacking. False if it is large, cut or corrupt. */
  private inflateAtOnce(): boolean {
    try {
      const options = { info: true, maxOutputLength: CHUNK_BYTES };
      const { buffer, engine } = zlib.inflateRawSync(this.input.unread(), options) as unknown as Inflated;
      this.input.start += engine.bytesWritten;
      this.enqueue(buffer);
      return true;
    } catch {
      return false;
    }
  }

  private async inflateStream(): Promise<void> {
    const { input } = this;
    // With this flush a cut stream gives all that it can, and the missing trailer then shows the cut.
    const inflater = zlib.createInflateRaw({
      chunkSize: INFLATE_OUTPUT_BYTES,
      finishFlush: zlib.constants.Z_SYNC_FLUSH,
    });
    this.inflater = inflater;
    inflater.on('data', (chunk: Buffer) => {
      // The inflater gets its next turn first, so that it runs while the checksum is taken.
      queueMicrotask(() => this.enqueue(chunk));
      if (this.queuedBytes >= INFLATED_AHEAD_BYTES) inflater.pause();
    });
    let error: unknown;
    let wake = (): void => undefined;
    inflater.on('error', (cause) => (error = cause));
    const closed = new Promise((resolve) => inflater.on('close', resolve)).then(() => wake());
    // The deflate stream has ended when the inflater leaves some of what it is given.
    while (!inflater.destroyed && (await input.require(1))) {
      input.showAll();
      const before = inflater.bytesWritten;
      await new Promise<void>((resolve) => {
        wake = resolve;
        inflater.write(input.unread(), () => resolve());
      });
      input.start += inflater.bytesWritten - before;
      if (input.length > 0) break;
    }
    inflater.end();
    await closed;
    if (error === undefined) return;
    const where = `soon after byte ${input.base + input.start} of the gzip file`;
    throw new GzipFault(`the compressed data is corrupt ${where} (${errorMessage(error)})`);
  }
}
