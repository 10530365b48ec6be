import { join } from 'node:path';
import { crc32 } from '../../common/crc32.js';
import { UserError } from '../../common/errors.js';
import { sum } from '../../common/sum.js';
import type { Disk, StoredFile } from './disk.js';

/**
 * Each of a journal's files is `ITCHJRNL`, a u32 format version and four zeros, and then frames. A frame is
 * little-endian, and starts at a multiple of 8 bytes:
 *
 *     offset  type  field
 *          0  u32   kind: a `FrameKind`
 *          4  u32   length of the body, without the padding
 *          8  u32   CRC-32 of the body, with the padding
 *         12  u32   CRC-32 of the 12 bytes before, begun from the frame's offset in the file
 *         16        body
 *
 * The second checksum tells a damaged length from a file that was cut short, and a frame that is out of its place.
 */
export enum FrameKind {
  /** A segment's first frame: its `SegmentHead`, as JSON. */
  Head = 1,
  /** Whole records of the log. */
  Records,
  /** The rule set of the next `rules` decision. */
  Rules,
  /** A checkpoint's first frame: all of the state but the engine's. */
  State,
  Engine,
  DeflatedEngine,
}

export const FORMAT_VERSION = 1;
export const FRAME_HEADER_BYTES = 16;
const MAGIC = 'ITCHJRNL';
const FILE_HEADER_BYTES = 16;
const READ_AHEAD_BYTES = 1 << 20;

function fileHeader(): Buffer {
  const header = Buffer.alloc(FILE_HEADER_BYTES);
  header.write(MAGIC, 'latin1');
  header.writeUInt32LE(FORMAT_VERSION, MAGIC.length);
  return header;
}

/** Whether it starts with something else than a journal's header, even a damaged or an unwritten one. */
export function isForeign(disk: Disk, { name }: StoredFile): boolean {
  const start = Buffer.alloc(MAGIC.length);
  disk.read(name, 0, start);
  return start.filter((byte, at) => byte !== 0 && byte !== MAGIC.charCodeAt(at)).length > MAGIC.length / 2;
}

function padded(length: number): number {
  return Math.ceil(length / 8) * 8;
}

/** The parts of a frame that will stand at `offset` in its file. The body is not copied. */
export function frameParts(kind: FrameKind, body: Uint8Array, offset: number): Uint8Array[] {
  const header = Buffer.alloc(FRAME_HEADER_BYTES);
  const padding = Buffer.alloc(padded(body.length) - body.length);
  header.writeUInt32LE(kind, 0);
  header.writeUInt32LE(body.length, 4);
  header.writeUInt32LE(crc32(padding, crc32(body, 0)), 8);
  header.writeUInt32LE(crc32(header.subarray(0, 12), offset >>> 0), 12);
  return [header, body, padding].filter((part) => part.length > 0);
}

export type FrameBody = readonly [FrameKind, Uint8Array];

export function lengthOf(parts: readonly Uint8Array[]): number {
  return sum(parts.map(({ length }) => length));
}

/** The parts of a file that starts with these frames. */
export function fileParts(frames: readonly FrameBody[]): Uint8Array[] {
  const parts: Uint8Array[] = [fileHeader()];
  for (const [kind, body] of frames) parts.push(...frameParts(kind, body, lengthOf(parts)));
  return parts;
}

export interface Frame {
  readonly kind: FrameKind;
  /** Good until the next frame is read. It starts at a multiple of 8 in its buffer. */
  readonly body: Buffer;
}

/** A place in a journal that cannot be read as data. */
export class JournalDamage extends UserError {
  constructor(disk: Disk, name: string, offset: number, what: string) {
    super(`${join(disk.path, name)} is damaged at byte ${offset}: ${what}`);
  }
}

/** Reads one file's frames, and checks each. */
export class FrameReader {
  /** After the last good frame. */
  offset = 0;
  /** Set if the file ends with a frame that was not written whole. It starts at `offset`. */
  isTorn = false;
  private window = Buffer.alloc(0);
  private windowStart = 0;
  private windowEnd = 0;

  constructor(
    private readonly disk: Disk,
    private readonly file: StoredFile,
  ) {}

  /** Undefined at the end. Throws a `JournalDamage` at a bad frame that is not the last. */
  next(): Frame | undefined {
    if (this.offset === 0 && !this.readFileHeader()) return this.tear();
    const { offset } = this;
    if (offset >= this.file.bytes) return undefined;
    const header = this.headerAt(offset);
    if (header === undefined)
      return this.hasFrameAfter(offset) ? this.fail('a bad frame header') : this.tear();
    const end = offset + FRAME_HEADER_BYTES + padded(header.length);
    const body = this.bytesAt(offset + FRAME_HEADER_BYTES, padded(header.length));
    if (body === undefined) return this.tear();
    if (crc32(body, 0) !== header.checksum)
      return this.hasFrameAfter(end - 8) ? this.fail('a frame whose checksum is wrong') : this.tear();
    this.offset = end;
    return { kind: header.kind, body: body.subarray(0, header.length) };
  }

  fail(what: string): never {
    throw new JournalDamage(this.disk, this.file.name, this.offset, what);
  }

  private tear(): undefined {
    this.isTorn = true;
    return undefined;
  }

  private readFileHeader(): boolean {
    const header = this.bytesAt(0, FILE_HEADER_BYTES);
    if (header === undefined) return false;
    // A power cut can leave zeros from any place on.
    const written = header.subarray(0, header.findLastIndex((byte) => byte !== 0) + 1);
    if (MAGIC.startsWith(written.toString('latin1')))
      return this.hasFrameAfter(0) && this.fail('a blank header');
    if (header.toString('latin1', 0, MAGIC.length) !== MAGIC)
      this.fail('it does not start as a journal file does');
    const version = header.readUInt32LE(MAGIC.length);
    if (version !== FORMAT_VERSION) {
      const path = join(this.disk.path, this.file.name);
      throw new UserError(`${path} has format version ${version}, and this release reads ${FORMAT_VERSION}`);
    }
    this.offset = FILE_HEADER_BYTES;
    return true;
  }

  private headerAt(offset: number): { kind: FrameKind; length: number; checksum: number } | undefined {
    const header = this.bytesAt(offset, FRAME_HEADER_BYTES);
    if (header === undefined || !(header.readUInt32LE(0) in FrameKind)) return undefined;
    if (crc32(header.subarray(0, 12), offset >>> 0) !== header.readUInt32LE(12)) return undefined;
    return { kind: header.readUInt32LE(0), length: header.readUInt32LE(4), checksum: header.readUInt32LE(8) };
  }

  private hasFrameAfter(offset: number): boolean {
    for (let at = offset + 8; at < this.file.bytes; at += 8) if (this.headerAt(at)) return true;
    return false;
  }

  /** Undefined if the file ends before they do. */
  private bytesAt(offset: number, length: number): Buffer | undefined {
    if (offset + length > this.file.bytes) return undefined;
    if (offset < this.windowStart || offset + length > this.windowEnd) {
      const wanted = Math.min(Math.max(length, READ_AHEAD_BYTES), this.file.bytes - offset);
      if (wanted > this.window.length) this.window = Buffer.allocUnsafeSlow(wanted);
      this.windowStart = offset;
      this.windowEnd = offset + this.disk.read(this.file.name, offset, this.window.subarray(0, wanted));
      if (offset + length > this.windowEnd) return undefined;
    }
    return this.window.subarray(offset - this.windowStart, offset - this.windowStart + length);
  }
}
