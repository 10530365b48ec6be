import { type Decision, decisionAt, RECORD_ORIGIN, RecordKind } from '../../common/log-record.js';
import { LOG_BYTES_PER_STEP } from '../limits.js';
import { NO_RECORD, RingReader, type SharedRing } from './shared-ring.js';

/** A record of the ring that is no part of the log: the time at which the next batch was received, as an f64. */
export const RECEIVED_AT = 0x100;
const MESSAGES: number = RecordKind.Messages;
const DECISION: number = RecordKind.Decision;

/** Acts on the log's records, in order. */
export interface LogConsumer {
  /** Takes the `Messages` records that fill [start, end). The bytes are good only until it returns. */
  takeRecords(view: DataView, start: number, end: number): void;
  decide(decision: Decision): void;
}

/** One thread's place in the log. */
export class LogReader {
  /** When the first batch of the last step was received, if the writer says. */
  receivedNs = 0;
  private readonly ring: RingReader;

  constructor(
    ring: SharedRing,
    reader: number,
    private readonly consumer: LogConsumer,
  ) {
    this.ring = new RingReader(ring, reader);
  }

  get backlogBytes(): number {
    return this.ring.unreadBytes;
  }

  /** Passes on a bounded part of the log, with neighbouring records in one call. Returns whether there was any. */
  step(): boolean {
    const { ring, consumer } = this;
    const { view } = ring;
    let bytes = 0;
    let runStart = 0;
    let runEnd = 0;
    while (bytes < LOG_BYTES_PER_STEP) {
      const kind: number = ring.next();
      if (kind === NO_RECORD) break;
      const start = ring.start - RECORD_ORIGIN;
      const end = (ring.end + 7) & ~7;
      if (start !== runEnd || kind !== MESSAGES) {
        if (runEnd > runStart) consumer.takeRecords(view, runStart, runEnd);
        runStart = kind === MESSAGES ? start : end;
      }
      runEnd = end;
      if (kind === DECISION) consumer.decide(decisionAt(view, start));
      else if (kind === RECEIVED_AT && bytes === 0) this.receivedNs = view.getFloat64(ring.start, true);
      bytes += end - start;
    }
    if (runEnd > runStart) consumer.takeRecords(view, runStart, runEnd);
    if (bytes > 0) ring.release();
    return bytes > 0;
  }
}
