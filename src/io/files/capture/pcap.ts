import { Damage } from '../feed.js';
import { LONGEST_CAPTURE_RECORD } from '../limits.js';
import type { Frames } from './frames.js';

/** The records of a capture file. */
export interface Container {
  /** Hands on the frames of the whole records in [start, end), and returns the offset of the first that is not whole. */
  read(view: DataView, start: number, end: number): number;
  /** What the next record is called. */
  readonly recordName: string;
}

const FILE_HEADER_BYTES = 24;
const RECORD_HEADER_BYTES = 16;
const NANOSECOND_MAGIC = 0xa1b23c4d;

export class Pcap implements Container {
  recordName = 'pcap header';
  private linkType = -1;
  private littleEndian = false;
  private nsPerTick = 1000;

  constructor(private readonly frames: Frames) {}

  read(view: DataView, start: number, end: number): number {
    let at = start;
    while (at + RECORD_HEADER_BYTES <= end) {
      if (this.linkType < 0 || this.isJoinedFile(view, at)) {
        if (at + FILE_HEADER_BYTES > end) break;
        this.readFileHeader(view, at);
        at += FILE_HEADER_BYTES;
        continue;
      }
      const { littleEndian, frames } = this;
      const length = view.getUint32(at + 8, littleEndian);
      if (length > LONGEST_CAPTURE_RECORD) throw new Damage(`a capture record claims ${length} bytes`, at);
      const frame = at + RECORD_HEADER_BYTES;
      if (frame + length > end) break;
      frames.setTime(view.getUint32(at, littleEndian), view.getUint32(at + 4, littleEndian) * this.nsPerTick);
      frames.take(this.linkType, view, frame, frame + length, length < view.getUint32(at + 12, littleEndian));
      at = frame + length;
    }
    return at;
  }

  /** Rotated captures are often joined with `cat`. Read as a time, the magic would lie in 2055 or later. */
  private isJoinedFile(view: DataView, at: number): boolean {
    const { littleEndian } = this;
    return view.getUint32(at, littleEndian) >>> 16 === 0xa1b2 && view.getUint16(at + 4, littleEndian) === 2;
  }

  private readFileHeader(view: DataView, at: number): void {
    this.littleEndian = view.getUint8(at) !== 0xa1;
    this.nsPerTick = view.getUint32(at, this.littleEndian) === NANOSECOND_MAGIC ? 1 : 1000;
    // The upper half tells of a frame check sequence, which the IP length leaves out anyway.
    this.linkType = view.getUint32(at + 20, this.littleEndian) & 0xffff;
    this.recordName = 'capture record';
  }
}
