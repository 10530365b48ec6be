import { BLOCK_PREFIX_BYTES, type Origin } from '../../common/blocks.js';
import type { MessageTypes } from '../../format/message-types.js';
import { showTime } from '../../format/show-value.js';
import type { FeedSink } from './feed.js';

/** Each message is looked at this far into the input. After that only the first of each run is, to spare a second walk. */
const CLOSE_WATCH_BYTES = 64 * 1024;
/** A capture's runs are short, so some are skipped. */
const SAMPLE_BYTES = 1024;
/** A feed merges several matching engines, whose times may cross a little. */
const TOLERANCE_NS = 1e6;

/** Passes a feed on, and warns once if its time goes back, as it does where two days are joined. */
export class TimeWatch implements FeedSink {
  private sink: FeedSink | undefined;
  private latestNs = 0;
  private bytesSeen = 0;
  private nextSample = 0;
  private hasWarned = false;
  /** 1 for each type that a snapshot puts before its orders. It sorts those by type, so they do not say how late it is. */
  private readonly isKept = new Uint8Array(256);

  constructor(
    private readonly types: MessageTypes,
    private readonly warn: (message: string) => void,
  ) {
    const { book } = types.format;
    for (const type of book ? [...book.alwaysTypes, ...book.stateTypes] : []) this.isKept[type] = 1;
  }

  before(sink: FeedSink): FeedSink {
    this.sink = sink;
    return this;
  }

  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    return this.see(view, start, this.sink?.takeBlocks(view, start, end, origin) ?? start);
  }

  takeRegularBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    return this.see(view, start, this.sink?.takeRegularBlocks?.(view, start, end, origin) ?? start);
  }

  startSession(): void {
    this.latestNs = 0;
    this.sink?.startSession?.();
  }

  private see(view: DataView, start: number, end: number): number {
    const { types, bytesSeen } = this;
    this.bytesSeen += end - start;
    if (bytesSeen >= CLOSE_WATCH_BYTES && this.bytesSeen <= this.nextSample) return end;
    this.nextSample = this.bytesSeen + SAMPLE_BYTES;
    for (let at = start; at < end && !this.hasWarned;) {
      const length = view.getUint16(at);
      const message = at + BLOCK_PREFIX_BYTES;
      at = message + length;
      const type = types.typeAt(view, message, length);
      const timeNs = types.timeAt(view, message, at, type);
      if (timeNs > this.latestNs && this.isKept[type] === 0) this.latestNs = timeNs;
      else if (timeNs > 0 && timeNs < this.latestNs - TOLERANCE_NS) this.report(timeNs);
      if (bytesSeen + at - start >= CLOSE_WATCH_BYTES) break;
    }
    return end;
  }

  private report(timeNs: number): void {
    this.hasWarned = true;
    this.warn(
      `time went back, from ${showTime(this.latestNs)} to ${showTime(timeNs)}: the input may hold two days, or parts ` +
        'in the wrong order. Time windows stand still until it catches up, so read each day on its own',
    );
  }
}
