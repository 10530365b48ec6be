import { BLOCK_PREFIX_BYTES, Origin } from '../../common/blocks.js';
import type { Clock } from '../../common/clock.js';
import { copyBytes } from '../../common/copy-bytes.js';
import {
  type Decision,
  encodeDecision,
  RECORD_BODY,
  RECORD_LENGTH,
  RECORD_ORIGIN,
  recordBytes,
  RecordKind,
} from '../../common/log-record.js';
import { MAX_JOINED_BYTES } from '../limits.js';
import { RECEIVED_AT } from './log-reader.js';
import { RingWriter, type SharedRing } from './shared-ring.js';
import type { MeasuredLog } from './source.js';

const HEADER_BYTES = RECORD_BODY - RECORD_ORIGIN;

export interface LogWriterOptions {
  readonly ring: SharedRing;
  /** With a clock, each batch is headed by the time at which it was received, for the other workers' histograms. */
  readonly clock?: Clock;
  /** Lets the readers make room. Meanwhile the feed backs up into the kernel's buffer. */
  readonly whileFull: () => void;
}

/**
 * Appends to the log, in the first worker. Readers see the records from the next `publish`. Short packets that follow
 * one another share a record, since a header is as long as a message, and every reader pays for each.
 */
export class LogWriter implements MeasuredLog {
  length = 0;
  private readonly ring: RingWriter;
  private isBatchOpen = false;
  /** How many bytes may still join the last record, and where they would go. */
  private joinableBytes = -1;
  private end = 0;
  /** The origin that a run at `counted` has, in the last record. */
  private readonly next = new Origin();
  private counted = 0;

  constructor(private readonly options: LogWriterOptions) {
    this.ring = new RingWriter(options.ring);
  }

  /** The run is no longer than a datagram. */
  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    const bytes = end - start;
    if (bytes > this.joinableBytes || !this.follows(origin) || !this.ring.extend(bytes))
      this.beginRecord(bytes, origin);
    const held = MAX_JOINED_BYTES - this.joinableBytes;
    this.length += recordBytes(held + bytes) - recordBytes(held);
    this.joinableBytes -= bytes;
    this.end = copyBytes(view, start, end, this.ring.view, this.end);
    return end;
  }

  decide(decision: Decision): void {
    const record = encodeDecision(decision);
    const length = new DataView(record.buffer, record.byteOffset).getInt32(RECORD_LENGTH, true);
    const at = this.add(RecordKind.Decision, length);
    new Uint8Array(this.ring.view.buffer).set(record.subarray(RECORD_ORIGIN), at);
    this.length += record.length;
  }

  /** Returns whether there was anything new. */
  publish(): boolean {
    this.isBatchOpen = false;
    this.joinableBytes = -1;
    return this.ring.publish();
  }

  /** Whether a run from `origin` goes on just where the last record ends. */
  private follows(origin: Origin): boolean {
    const { next } = this;
    for (; next.sequence > 0 && this.counted < this.end; next.sequence++)
      this.counted += BLOCK_PREFIX_BYTES + this.ring.view.getUint16(this.counted);
    return next.equals(origin);
  }

  private beginRecord(bytes: number, origin: Origin): void {
    const { clock } = this.options;
    const { view } = this.ring;
    if (clock !== undefined && !this.isBatchOpen)
      view.setFloat64(this.add(RECEIVED_AT, 8), clock.nowNs, true);
    this.isBatchOpen = true;
    const at = this.add(RecordKind.Messages, HEADER_BYTES + bytes);
    origin.writeAt(view, at);
    this.next.copyFrom(origin);
    this.counted = this.end = at + HEADER_BYTES;
    this.joinableBytes = MAX_JOINED_BYTES;
    this.length += recordBytes(0);
  }

  private add(kind: number, length: number): number {
    this.joinableBytes = -1;
    while (!this.ring.hasRoom(length)) this.options.whileFull();
    return this.ring.add(kind, length);
  }
}
