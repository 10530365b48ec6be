import { closeSync, fstatSync, open, read, readSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { errorCode, fileError } from '../common/errors.js';
import type { Progress } from './feed.js';

export interface ByteSource {
  /** Reads at least 1 and at most `length` bytes, or 0 at the end. */
  read(into: Uint8Array, offset: number, length: number): number | Promise<number>;
  /** Why the bytes ended early, if they did. */
  readonly fault?: string;
  close(): void;
}

export type CountingSource = ByteSource & Progress;

const STANDARD_INPUT = 0;
const readLater = promisify(read);

export function inputName(path: string): string {
  return path === '-' ? 'standard input' : path;
}

/** A file, a pipe or standard input. */
export class FileSource implements CountingSource {
  bytesRead = 0;
  readonly totalBytes: number | undefined;
  private closed = false;

  private constructor(
    private readonly name: string,
    private readonly descriptor: number,
  ) {
    const stats = fstatSync(descriptor);
    this.totalBytes = stats.isFile() ? stats.size : undefined;
  }

  static async open(path: string): Promise<FileSource> {
    try {
      return new FileSource(
        inputName(path),
        path === '-' ? STANDARD_INPUT : await promisify(open)(path, 'r'),
      );
    } catch (error) {
      throw fileError('read', inputName(path), error);
    }
  }

  async read(into: Uint8Array, offset: number, length: number): Promise<number> {
    for (;;) {
      try {
        // A file is quickest read on this thread, into this core's cache. A pipe may keep us waiting, so it is not.
        const count =
          this.totalBytes === undefined
            ? (await readLater(this.descriptor, into, offset, length, null)).bytesRead
            : readSync(this.descriptor, into, offset, length, null);
        this.bytesRead += count;
        return count;
      } catch (error) {
        // Windows ends a pipe with an error, and a parent process may hand down a pipe that does not block.
        if (errorCode(error) === 'EOF') return 0;
        if (errorCode(error) !== 'EAGAIN') throw fileError('read', this.name, error);
        await sleep(1);
      }
    }
  }

  close(): void {
    if (!this.closed && this.descriptor !== STANDARD_INPUT) closeSync(this.descriptor);
    this.closed = true;
  }
}
