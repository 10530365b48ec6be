import type { Origin } from '../../common/blocks.js';
import type { Clock } from '../../common/clock.js';
import { copyBytes } from '../../common/copy-bytes.js';
import {
  type Decision,
  encodeDecision,
  RECORD_BODY,
  RECORD_LENGTH,
  RECORD_ORIGIN,
  RecordKind,
} from '../../common/log-record.js';
import { RECEIVED_AT } from './log-reader.js';
import { RingWriter, type SharedRing } from './shared-ring.js';
import type { LogSink } from './source.js';

const HEADER_BYTES = RECORD_BODY - RECORD_ORIGIN;

export interface LogWriterOptions {
  readonly ring: SharedRing;
  /** With a clock, each batch is headed by the time at which it was received, for the other workers' histograms. */
  readonly clock?: Clock;
  /** Lets the readers make room. Meanwhile the feed backs up into the kernel's buffer. */
  readonly whileFull: () => void;
}

/** Appends to the log, in the first worker. Readers see the records from the next `publish`. */
export class LogWriter implements LogSink {
  private readonly ring: RingWriter;
  private isBatchOpen = false;

  constructor(private readonly options: LogWriterOptions) {
    this.ring = new RingWriter(options.ring);
  }

  /** The run is no longer than a datagram. */
  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    const { clock } = this.options;
    const to = this.ring.view;
    if (clock !== undefined && !this.isBatchOpen) to.setFloat64(this.add(RECEIVED_AT, 8), clock.nowNs, true);
    this.isBatchOpen = true;
    const at = this.add(RecordKind.Messages, HEADER_BYTES + end - start);
    origin.writeAt(to, at);
    copyBytes(view, start, end, to, at + HEADER_BYTES);
    return end;
  }

  decide(decision: Decision): void {
    const record = encodeDecision(decision);
    const length = new DataView(record.buffer, record.byteOffset).getInt32(RECORD_LENGTH, true);
    const at = this.add(RecordKind.Decision, length);
    new Uint8Array(this.ring.view.buffer).set(record.subarray(RECORD_ORIGIN), at);
  }

  /** Returns whether there was anything new. */
  publish(): boolean {
    this.isBatchOpen = false;
    return this.ring.publish();
  }

  private add(kind: number, length: number): number {
    while (!this.ring.hasRoom(length)) this.options.whileFull();
    return this.ring.add(kind, length);
  }
}
