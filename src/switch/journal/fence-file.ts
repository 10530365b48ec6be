import { closeSync, constants, fsyncSync, openSync, readFileSync, rmSync, writeSync } from 'node:fs';
import { uptime } from 'node:os';
import { join } from 'node:path';
import { crc32 } from '../../common/crc32.js';
import { fileError } from '../../common/errors.js';
import { PRIVATE_FILE } from '../../io/journal/disk.js';
import { FORMAT_VERSION } from '../../io/journal/frames.js';
import type { FenceMark, FenceStore } from './fence.js';

/**
 * The file is overwritten in place, which needs no room on the disk. It is little-endian:
 *
 *     offset  type  field
 *          0  u32   the journal's format version
 *          4  u32   1 if the switch has stopped in good order
 *          8  f64   position
 *         16  f64   sequence
 *         24  text  which boot of which host wrote it
 *         60  u32   CRC-32 of the bytes before
 */
export const FENCE_BYTES = 64;
const [CLOSED, POSITION, SEQUENCE, BOOT, CHECKSUM] = [4, 8, 16, 24, 60];
const NAME = 'fence';

/** Only Linux names its boots. Elsewhere the time of the boot stands in, and if that wavers a session is lost. */
function bootName(): string {
  try {
    return readFileSync('/proc/sys/kernel/random/boot_id', 'latin1').slice(0, CHECKSUM - BOOT);
  } catch {
    return String(Math.round((Date.now() / 1000 - uptime()) / 10)).padEnd(CHECKSUM - BOOT);
  }
}

/** Undefined if there is none to trust. It is not synced as it moves, so a power cut can leave an old one. */
export function readFence(folder: string): FenceMark | undefined {
  let bytes: Buffer;
  try {
    bytes = readFileSync(join(folder, NAME));
  } catch {
    return undefined;
  }
  if (bytes.length !== FENCE_BYTES || bytes.readUInt32LE(0) !== FORMAT_VERSION) return undefined;
  if (bytes.readUInt32LE(CHECKSUM) !== crc32(bytes.subarray(0, CHECKSUM), 0)) return undefined;
  const isClosed = bytes.readUInt32LE(CLOSED) === 1;
  if (!isClosed && bytes.toString('latin1', BOOT, CHECKSUM) !== bootName()) return undefined;
  return { position: bytes.readDoubleLE(POSITION), sequence: bytes.readDoubleLE(SEQUENCE), isClosed };
}

/** Makes the next start give the ports new sessions. Returns whether it could. */
export function removeFence(folder: string): boolean {
  try {
    rmSync(join(folder, NAME), { force: true });
    return true;
  } catch {
    return false;
  }
}

/** A write goes to the kernel's cache in a few microseconds, and outlasts the process. */
export class FenceFile implements FenceStore {
  private readonly bytes = Buffer.alloc(FENCE_BYTES);
  private readonly checked = this.bytes.subarray(0, CHECKSUM);
  private descriptor: number | undefined;
  private isRemoved = false;

  constructor(
    private readonly folder: string,
    private readonly onFailure: (reason: string) => void,
  ) {
    this.bytes.writeUInt32LE(FORMAT_VERSION, 0);
    this.bytes.write(bootName(), BOOT, 'latin1');
  }

  /** With `durably` the mark outlasts a power cut too. */
  write({ position, sequence, isClosed }: FenceMark, durably = isClosed): boolean {
    const { bytes } = this;
    if (this.isRemoved) return true;
    bytes.writeUInt32LE(Number(isClosed), CLOSED);
    bytes.writeDoubleLE(position, POSITION);
    bytes.writeDoubleLE(sequence, SEQUENCE);
    bytes.writeUInt32LE(crc32(this.checked, 0), CHECKSUM);
    try {
      this.descriptor ??= openSync(
        join(this.folder, NAME),
        constants.O_WRONLY | constants.O_CREAT,
        PRIVATE_FILE,
      );
      writeSync(this.descriptor, bytes, 0, FENCE_BYTES, 0);
      if (durably) fsyncSync(this.descriptor);
      return true;
    } catch (error) {
      this.onFailure(fileError('write', join(this.folder, NAME), error).message);
      return (this.isRemoved = removeFence(this.folder));
    }
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }
}
