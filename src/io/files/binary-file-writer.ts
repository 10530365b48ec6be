import {
  closeSync,
  fstatSync,
  ftruncateSync,
  openSync,
  statSync,
  writeSync,
  type BigIntStats,
} from 'node:fs';
import { BLOCK_PREFIX_BYTES, type BlockSink } from '../../common/blocks.js';
import { errorCode, fileError, UsageError } from '../../common/errors.js';

const STANDARD_OUTPUT = 1;
const BUFFER_BYTES = 256 * 1024;
const pause = new Int32Array(new SharedArrayBuffer(4));

/** Writes some of [start, end), and returns where it got to. It waits a moment for a pipe that is full. */
function writeSome(descriptor: number, bytes: Uint8Array, start: number, end: number): number {
  try {
    return start + writeSync(descriptor, bytes, start, end - start);
  } catch (error) {
    if (errorCode(error) !== 'EAGAIN') throw error;
    Atomics.wait(pause, 0, 0, 1);
    return start;
  }
}

export function writeFully(descriptor: number, bytes: Uint8Array, start: number, end: number): void {
  for (let at = start; at < end;) at = writeSome(descriptor, bytes, at, end);
}

/** Appends whole blocks. A file that cannot take them all is left ending with a whole one. */
export function writeBlocks(descriptor: number, bytes: Uint8Array, start: number, end: number): void {
  let at = start;
  try {
    while (at < end) at = writeSome(descriptor, bytes, at, end);
  } catch (error) {
    const cutBytes = at - endOfWholeBlocks(new DataView(bytes.buffer, bytes.byteOffset), start, at);
    const stats = fstatSync(descriptor);
    if (cutBytes > 0 && stats.isFile()) ftruncateSync(descriptor, stats.size - cutBytes);
    throw error;
  }
}

/** The same for every name and link of a regular file, and undefined for all else. */
export function fileIdentity(file: string | number): string | undefined {
  let stats: BigIntStats;
  try {
    stats = typeof file === 'number' ? fstatSync(file, { bigint: true }) : statSync(file, { bigint: true });
  } catch {
    return undefined;
  }
  return stats.isFile() ? `${stats.dev}:${stats.ino}` : undefined;
}

/** Throws if one of `outputs` is one of `inputs` under any name. `-` is standard input or output. */
export function refuseToOverwrite(inputs: readonly string[], outputs: readonly string[]): void {
  const read = new Set(inputs.map((path) => fileIdentity(path === '-' ? 0 : path)));
  read.delete(undefined);
  const clash = outputs.find((path) => read.has(fileIdentity(path === '-' ? STANDARD_OUTPUT : path)));
  if (clash === undefined) return;
  const name = clash === '-' ? 'standard output' : clash;
  throw new UsageError(`${name} is also an input, and would be overwritten; write somewhere else`);
}

/** Writes a BinaryFILE with true lengths and no end marker, to a path or to standard output for `-`. */
export class BinaryFileWriter implements BlockSink {
  /** Set when the reader of a pipe has gone. Further blocks are dropped. */
  readerGone = false;
  private readonly descriptor: number;
  private readonly buffer = Buffer.allocUnsafeSlow(BUFFER_BYTES);
  private used = 0;

  constructor(private readonly path: string) {
    try {
      this.descriptor = path === '-' ? STANDARD_OUTPUT : openSync(path, 'w');
    } catch (error) {
      throw fileError('write', path, error);
    }
  }

  takeBlocks(view: DataView, start: number, end: number): number {
    const stop = endOfWholeBlocks(view, start, end);
    this.write(new Uint8Array(view.buffer, view.byteOffset + start, stop - start));
    return stop;
  }

  /** `blocks` must be whole. */
  write(blocks: Uint8Array): void {
    if (this.used + blocks.length > BUFFER_BYTES) this.flush();
    if (blocks.length >= BUFFER_BYTES / 2 && this.used === 0) return this.send(blocks, blocks.length);
    this.buffer.set(blocks, this.used);
    this.used += blocks.length;
  }

  flush(): void {
    const { used } = this;
    this.used = 0;
    this.send(this.buffer, used);
  }

  close(): void {
    try {
      this.flush();
    } finally {
      if (this.path !== '-') closeSync(this.descriptor);
    }
  }

  private send(bytes: Uint8Array, length: number): void {
    try {
      writeBlocks(this.descriptor, bytes, 0, length);
    } catch (error) {
      if (errorCode(error) === 'EPIPE') this.readerGone = true;
      else throw fileError('write', this.path === '-' ? 'standard output' : this.path, error);
    }
  }
}

function endOfWholeBlocks(view: DataView, start: number, end: number): number {
  let at = start;
  while (at + BLOCK_PREFIX_BYTES <= end) {
    const next = at + BLOCK_PREFIX_BYTES + view.getUint16(at);
    if (next > end) break;
    at = next;
  }
  return at;
}
