import { Damage, type Ahead } from '../feed.js';
import { MAX_CAPTURE_RECORD_BYTES } from '../limits.js';
import type { Frames } from './frames/frames.js';

/** The records of a capture file. */
export interface Container {
  /** Hands on the frames of the whole records in [start, end), and returns the offset of the first that it left. */
  read(view: DataView, start: number, end: number, ahead: Ahead): number;
  /** What the next record is called. */
  readonly recordName: string;
}

const FILE_HEADER_BYTES = 24;
/** Seconds, their fraction, the bytes that were kept, and the bytes on the wire: 4 bytes each. */
const RECORD_HEADER_BYTES = 16;
const [NANOSECOND_MAGIC, MODIFIED_MAGIC] = [0xa1b23c4d, 0xa1b2cd34];
/** A modified pcap adds the interface, protocol and packet type to each record's header. */
const MODIFIED_EXTRA_BYTES = 8;
const [MIN_FRAME_BYTES, USUAL_MAX_FRAME_BYTES] = [14, 256 * 1024];
const DAY_SECONDS = 86_400;
/** Earlier times are made up, and too like other bytes to prove anything. */
const MIN_REAL_SECONDS = 1e8;

export class Pcap implements Container {
  recordName = 'pcap header';
  private linkType = -1;
  private littleEndian = false;
  private nsPerTick = 1000;
  private headerBytes = RECORD_HEADER_BYTES;

  constructor(private readonly frames: Frames) {}

  read(view: DataView, start: number, end: number, ahead: Ahead): number {
    let at = start;
    while (at + RECORD_HEADER_BYTES <= end) {
      if (this.linkType < 0 || isFileHeader(view, at)) {
        if (at + FILE_HEADER_BYTES > end) break;
        this.readFileHeader(view, at);
        at += FILE_HEADER_BYTES;
        continue;
      }
      const { littleEndian, frames } = this;
      const length = view.getUint32(at + 8, littleEndian);
      if (length > MAX_CAPTURE_RECORD_BYTES) throw new Damage(`a capture record claims ${length} bytes`, at);
      const frame = at + this.headerBytes;
      const next = frame + length;
      if (next > end || !(this.follows(view, at, next, end) || this.isWhole(view, at, next, end, ahead)))
        break;
      frames.setTime(view.getUint32(at, littleEndian), view.getUint32(at + 4, littleEndian) * this.nsPerTick);
      frames.take(this.linkType, view, frame, next, length < view.getUint32(at + 12, littleEndian));
      at = next;
    }
    return at;
  }

  /** Whether the bytes at `at` look like the header of a record from the same day as `record`. */
  private follows(view: DataView, record: number, at: number, end: number): boolean {
    if (at + RECORD_HEADER_BYTES > end) return false;
    const { littleEndian } = this;
    const kept = view.getUint32(at + 8, littleEndian);
    const sent = view.getUint32(at + 12, littleEndian);
    return (
      this.isSameDay(view, record, at) &&
      view.getUint32(at + 4, littleEndian) * this.nsPerTick < 1e9 &&
      kept >= MIN_FRAME_BYTES &&
      kept <= sent &&
      sent <= USUAL_MAX_FRAME_BYTES
    );
  }

  private isSameDay(view: DataView, record: number, other: number): boolean {
    return (
      Math.abs(view.getUint32(other, this.littleEndian) - view.getUint32(record, this.littleEndian)) <
      DAY_SECONDS
    );
  }

  /**
   * For a record with no usual header after it. If two usual ones in a row start somewhere else, bytes are missing, and
   * the record's end is not its own. False if it takes more bytes to tell.
   */
  private isWhole(view: DataView, record: number, next: number, end: number, ahead: Ahead): boolean {
    const { littleEndian, headerBytes } = this;
    if (next === end) return ahead !== 'more';
    const endOf = (at: number): number => at + headerBytes + view.getUint32(at + 8, littleEndian);
    const hasHeader = next + RECORD_HEADER_BYTES <= end;
    const hasRealTime = view.getUint32(record, littleEndian) >= MIN_REAL_SECONDS;
    if (hasHeader && (isFileHeader(view, next) || (hasRealTime && this.isSameDay(view, record, next))))
      return true;
    const reach = Math.min(hasHeader ? endOf(next) : end, next + USUAL_MAX_FRAME_BYTES);
    if (ahead !== 'end' && reach + USUAL_MAX_FRAME_BYTES + 2 * headerBytes > end) return false;
    for (let at = record + 1; at < Math.min(reach, end); at++) {
      if (
        this.follows(view, record, at, end) &&
        (endOf(at) === end || this.follows(view, at, endOf(at), end))
      )
        throw new Damage(
          `bytes are missing or changed, and whole records resume ${at - record} bytes further on`,
          record,
        );
    }
    return true;
  }

  private readFileHeader(view: DataView, at: number): void {
    this.littleEndian = view.getUint8(at) !== 0xa1;
    const magic = view.getUint32(at, this.littleEndian);
    this.nsPerTick = magic === NANOSECOND_MAGIC ? 1 : 1000;
    this.headerBytes = RECORD_HEADER_BYTES + (magic === MODIFIED_MAGIC ? MODIFIED_EXTRA_BYTES : 0);
    // The upper half tells of a frame check sequence, which the IP length leaves out anyway.
    this.linkType = view.getUint32(at + 20, this.littleEndian) & 0xffff;
    this.recordName = 'capture record';
  }
}

/** Rotated captures are often joined with `cat`. This is the magic's upper half and version 2.4, in either byte order. */
function isFileHeader(view: DataView, at: number): boolean {
  const version = view.getUint32(at + 4);
  if (version === 0x00020004) return view.getUint16(at) === 0xa1b2;
  return version === 0x02000400 && view.getUint16(at + 2) === 0xb2a1;
}
