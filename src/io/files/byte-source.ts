import { close, fstatSync, open, read } from 'node:fs';
import { Socket } from 'node:net';
import { isatty } from 'node:tty';
import { promisify } from 'node:util';
import { errorCode, fileError, UsageError } from '../../common/errors.js';
import type { Progress } from './feed.js';

export interface ByteSource {
  /** Reads at least 1 and at most `length` bytes, or 0 at the end. */
  read(into: Uint8Array, offset: number, length: number): Promise<number>;
  /** Why the bytes ended early, if they did. */
  readonly fault?: string;
  close(): void;
}

export type CountingSource = ByteSource & Progress;

const STANDARD_INPUT = 0;
const readInto = promisify(read);

export function inputName(path: string): string {
  return path === '-' ? 'standard input' : path;
}

class FileSource implements CountingSource {
  bytesRead = 0;
  private reading: Promise<unknown> = Promise.resolve();
  private closed = false;

  constructor(
    private readonly name: string,
    private readonly descriptor: number,
    readonly totalBytes: number | undefined,
  ) {}

  async read(into: Uint8Array, offset: number, length: number): Promise<number> {
    if (this.closed) return 0;
    try {
      const { bytesRead } = await (this.reading = readInto(this.descriptor, into, offset, length, null));
      this.bytesRead += bytesRead;
      return bytesRead;
    } catch (error) {
      // Windows ends a pipe with an error.
      if (errorCode(error) === 'EOF') return 0;
      throw fileError('read', this.name, error);
    }
  }

  close(): void {
    // A read that is under way must not meet another file under the same descriptor.
    const release = (): void => close(this.descriptor, () => undefined);
    if (!this.closed && this.descriptor !== STANDARD_INPUT) this.reading.then(release, release);
    this.closed = true;
  }
}

/** A pipe may stay silent for good, so it is read in a way that `close` can break off. */
class PipeSource implements CountingSource {
  bytesRead = 0;
  readonly totalBytes = undefined;
  private readonly socket: Socket;
  private readonly chunks: AsyncIterator<Buffer, undefined>;
  private chunk: Buffer = Buffer.alloc(0);
  private closed = false;

  constructor(
    private readonly name: string,
    descriptor: number,
  ) {
    this.socket = new Socket({ fd: descriptor, readable: true, writable: false });
    this.chunks = this.socket[Symbol.asyncIterator]() as AsyncIterator<Buffer, undefined>;
  }

  async read(into: Uint8Array, offset: number, length: number): Promise<number> {
    try {
      if (this.chunk.length === 0) this.chunk = (await this.chunks.next()).value ?? this.chunk;
    } catch (error) {
      if (!this.closed) throw fileError('read', this.name, error);
    }
    const count = this.chunk.copy(into, offset, 0, Math.min(length, this.chunk.length));
    this.chunk = this.chunk.subarray(count);
    this.bytesRead += count;
    return count;
  }

  close(): void {
    this.closed = true;
    this.socket.destroy();
  }
}

/** Opens a file or a pipe, or standard input for `-`. */
export async function openBytes(path: string): Promise<CountingSource> {
  const name = inputName(path);
  if (path === '-' && isatty(STANDARD_INPUT))
    throw new UsageError('standard input is a terminal; pipe a feed in, or name a file');
  try {
    const descriptor = path === '-' ? STANDARD_INPUT : await promisify(open)(path, 'r');
    const stats = fstatSync(descriptor);
    if (stats.isFIFO() || stats.isSocket()) return new PipeSource(name, descriptor);
    return new FileSource(name, descriptor, stats.isFile() ? stats.size : undefined);
  } catch (error) {
    throw fileError('read', name, error);
  }
}
