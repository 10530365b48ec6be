import { BLOCK_PREFIX_BYTES, type Origin } from '../common/blocks.js';
import { copyBytes } from '../common/copy-bytes.js';
import type { FeedSink } from '../io/files/feed.js';
import { MessageTypes } from '../format/message-types.js';
import { spansByType } from '../format/lookup.js';
import type { Format, Span } from '../format/format.js';
import { readValue } from '../format/wire-value.js';
import { PREAMBLE_STEP_NS } from './limits.js';

/** What a subscriber needs of the time before the start. */
const PREAMBLE_LAYOUTS = ['system_event', 'stock_directory', 'trading_action'];

/** From here on, making two views costs less than copying word by word. */
const LONG_RUN_BYTES = 2048;

export interface Pace {
  /** A multiple of the feed's own time. The default is 1, and `Infinity` is as fast as possible. */
  readonly speed?: number;
  /** Messages a second, in place of `speed`. */
  readonly rate?: number;
  /** Nanoseconds after midnight. Before it, only system events, the directory and trading actions are sent. */
  readonly startNs?: number;
}

/** Takes a stretch of a file, and works out when each message is due. */
export class Timetable implements FeedSink {
  /** `count` blocks, side by side. */
  view = new DataView(new ArrayBuffer(1 << 19));
  /** In nanoseconds after the first message of the file. */
  dueNs = new Float64Array(1 << 14);
  count = 0;
  hasStarted: boolean;
  /** Whether a capture has gone on to another session. */
  spansSessions = false;
  private length = 0;
  private readonly types: MessageTypes;
  private readonly timeSpans: (Span | undefined)[];
  /** Where a type has the usual 48-bit time, or -1. `readValue` does for the rest, but it allocates. */
  private readonly timeOffsets: Int32Array;
  private readonly hasTimeField: boolean;
  private readonly inPreamble = new Uint8Array(256);
  private readonly startNs: number;
  /** The schedule moves on by `stepNs` for each message, and by `stretch` for each nanosecond of the feed. */
  private readonly stepNs: number;
  private readonly stretch: number;
  private steppedNs = 0;
  /** The latest time so far. A message with an earlier one, or none, follows the one before at once. */
  private feedNs = -1;
  private firstFeedNs = -1;

  constructor(format: Format, { speed = 1, rate, startNs = 0 }: Pace) {
    this.types = new MessageTypes(format);
    this.hasTimeField = format.timeField !== undefined;
    this.timeSpans = spansByType(format.fields[format.timeField ?? -1]);
    this.timeOffsets = Int32Array.from(this.timeSpans, (span) =>
      span?.bitWidth === 48 && span.bitOffset % 8 === 0 ? span.bitOffset / 8 : -1,
    );
    for (const { name, typeCode } of format.messages)
      this.inPreamble[typeCode] = +PREAMBLE_LAYOUTS.includes(name);
    this.startNs = startNs;
    this.hasStarted = startNs === 0;
    this.stepNs = rate === undefined ? 0 : 1e9 / rate;
    this.stretch = rate === undefined ? 1 / speed : 0;
  }

  clear(): void {
    this.count = this.length = 0;
  }

  /** Its time may start again from the morning, so it follows straight on from the one before. */
  startSession(): void {
    this.spansSessions = true;
    if (this.firstFeedNs >= 0) this.steppedNs += (this.feedNs - this.firstFeedNs) * this.stretch;
    this.feedNs = this.firstFeedNs = -1;
  }

  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    this.reserve(end - start);
    if (!this.hasTimeField && origin.inDatagram) this.feedNs = Math.max(this.feedNs, origin.arrivalNs);
    const first = this.hasStarted ? start : this.takePreamble(view, start, end);
    const stop = this.schedule(view, first, end);
    this.keep(view, first, stop);
    return stop;
  }

  /** Returns the offset of the first message that is not before the start. */
  private takePreamble(view: DataView, start: number, end: number): number {
    let at = start;
    for (let next = endOfBlock(view, at, end); next <= end; at = next, next = endOfBlock(view, at, end)) {
      const type = this.readTime(view, at + BLOCK_PREFIX_BYTES, next);
      this.hasStarted = this.feedNs >= this.startNs;
      if (this.hasStarted) break;
      if (type < 0 || this.inPreamble[type] === 0) continue;
      this.keep(view, at, next);
      this.dueNs[this.count++] = this.steppedNs;
      this.steppedNs += this.stretch > 0 ? PREAMBLE_STEP_NS : this.stepNs;
    }
    return at;
  }

  private schedule(view: DataView, start: number, end: number): number {
    const { dueNs, stepNs, stretch } = this;
    let at = start;
    for (let next = endOfBlock(view, at, end); next <= end; at = next, next = endOfBlock(view, at, end)) {
      if (stretch > 0) this.readTime(view, at + BLOCK_PREFIX_BYTES, next);
      if (this.firstFeedNs < 0) this.firstFeedNs = this.feedNs;
      dueNs[this.count++] = this.steppedNs + (this.feedNs - this.firstFeedNs) * stretch;
      this.steppedNs += stepNs;
    }
    return at;
  }

  /** Moves `feedNs` on to the time of the message in [start, end), and returns its type, or -1 if it is malformed. */
  private readTime(view: DataView, start: number, end: number): number {
    const type = this.types.typeAt(view, start, end - start);
    if (this.types.isMalformed(type, end - start)) return -1;
    const at = start + this.timeOffsets[type];
    const span = this.timeSpans[type];
    if (at >= start)
      this.feedNs = Math.max(this.feedNs, view.getUint16(at) * 2 ** 32 + view.getUint32(at + 2));
    else if (span !== undefined) this.feedNs = Math.max(this.feedNs, Number(readValue(view, start, span)));
    return type;
  }

  private keep(view: DataView, start: number, end: number): void {
    if (end - start < LONG_RUN_BYTES) copyBytes(view, start, end, this.view, this.length);
    else
      new Uint8Array(this.view.buffer).set(
        new Uint8Array(view.buffer, view.byteOffset + start, end - start),
        this.length,
      );
    this.length += end - start;
  }

  private reserve(bytes: number): void {
    if (this.length + bytes > this.view.byteLength) {
      const larger = new DataView(new ArrayBuffer(2 * (this.length + bytes)));
      copyBytes(this.view, 0, this.length, larger, 0);
      this.view = larger;
    }
    const most = this.count + (bytes >> 1);
    if (most > this.dueNs.length) {
      const larger = new Float64Array(2 * most);
      larger.set(this.dueNs.subarray(0, this.count));
      this.dueNs = larger;
    }
  }
}

/** Past `end` if the block at `at` is cut short. */
function endOfBlock(view: DataView, at: number, end: number): number {
  return at + BLOCK_PREFIX_BYTES + (at + BLOCK_PREFIX_BYTES <= end ? view.getUint16(at) : 0);
}
