import { closeSync, mkdirSync, openSync } from 'node:fs';
import { basename, join } from 'node:path';
import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import { copyBytes } from '../../common/copy-bytes.js';
import { fileError, UsageError } from '../../common/errors.js';
import { fileIdentity, writeBlocks } from '../../io/files/binary-file-writer.js';
import * as limits from './limits.js';

export function portPath(folder: string, port: string): string {
  const name = `${port}.itch`;
  if (basename(name) !== name) throw new UsageError(`port ${port} cannot be a file's name`);
  return join(folder, name);
}

/** Makes the folder, and an empty file at each path. */
export function createPortFiles(folder: string, paths: readonly string[]): void {
  try {
    mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw fileError('make the folder', folder, error);
  }
  const made = new Map<string | undefined, string>();
  for (const path of paths) {
    try {
      closeSync(openSync(path, 'w'));
    } catch (error) {
      throw fileError('write', path, error);
    }
    // Ports `a` and `A` share a file where names ignore letter case, and so do linked names.
    const identity = fileIdentity(path);
    if (identity !== undefined && made.has(identity))
      throw new UsageError(`${made.get(identity)} and ${path} are the same file; rename one of the ports`);
    made.set(identity, path);
  }
}

/** Appends blocks to many files, with bounded memory and few descriptors. */
export class PortFiles {
  private readonly bufferBytes: number;
  private readonly bytes: Uint8Array;
  private readonly view: DataView;
  /** Where the next block of each file goes. */
  private readonly ends: Int32Array;
  private readonly descriptors = new Map<number, number>();
  private readonly maxOpen: number;

  /** The limits are for all of `shards` such objects together. */
  constructor(
    private readonly paths: readonly string[],
    shards: number,
  ) {
    const fairBytes = Math.floor(limits.OUTPUT_BUFFER_BYTES / shards / paths.length);
    this.bufferBytes = Math.max(
      limits.MIN_PORT_BUFFER_BYTES,
      Math.min(limits.MAX_PORT_BUFFER_BYTES, fairBytes),
    );
    this.bytes = new Uint8Array(this.bufferBytes * paths.length);
    this.view = new DataView(this.bytes.buffer);
    this.ends = Int32Array.from(paths, (_, file) => file * this.bufferBytes);
    this.maxOpen = Math.floor(limits.MAX_OPEN_FILES / shards);
  }

  append(file: number, view: DataView, start: number): void {
    const length = BLOCK_PREFIX_BYTES + view.getUint16(start);
    if (this.ends[file] + length > (file + 1) * this.bufferBytes) {
      this.flush(file);
      if (length > this.bufferBytes)
        return this.write(file, new Uint8Array(view.buffer, view.byteOffset), start, start + length);
    }
    this.ends[file] = copyBytes(view, start, start + length, this.view, this.ends[file]);
  }

  /** Writes all that it can, and then throws the first failure. */
  close(): void {
    const failures: unknown[] = [];
    this.paths.forEach((path, file) => {
      try {
        this.flush(file);
      } catch (error) {
        failures.push(error);
      }
      try {
        const descriptor = this.descriptors.get(file);
        if (descriptor !== undefined) closeSync(descriptor);
      } catch (error) {
        failures.push(fileError('write', path, error));
      }
      this.descriptors.delete(file);
    });
    if (failures.length > 0) throw failures[0];
  }

  private flush(file: number): void {
    const [start, end] = [file * this.bufferBytes, this.ends[file]];
    this.ends[file] = start;
    if (end > start) this.write(file, this.bytes, start, end);
  }

  private write(file: number, bytes: Uint8Array, start: number, end: number): void {
    const { descriptors, paths } = this;
    try {
      const descriptor = descriptors.get(file) ?? openSync(paths[file], 'a');
      if (descriptors.size < this.maxOpen) descriptors.set(file, descriptor);
      try {
        writeBlocks(descriptor, bytes, start, end);
      } finally {
        if (!descriptors.has(file)) closeSync(descriptor);
      }
    } catch (error) {
      throw fileError('write', paths[file], error);
    }
  }
}
