import { BLOCK_PREFIX_BYTES, type Origin, viewOf } from '../../common/blocks.js';
import { copyBytes } from '../../common/copy-bytes.js';
import type { FeedSink } from '../../io/files/feed.js';
import type { Format } from '../../format/format.js';
import type { FeedBooks } from '../feed-books.js';
import { endOfBlock, FeedClock } from '../feed-clock.js';
import { PREAMBLE_STEP_NS } from '../limits.js';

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
  private readonly clock: FeedClock;
  private readonly hasTimeField: boolean;
  private readonly inPreamble = new Uint8Array(256);
  private readonly startNs: number;
  /** The schedule moves on by `stepNs` for each message, and by `stretch` for each nanosecond of the feed. */
  private readonly stepNs: number;
  private readonly stretch: number;
  private steppedNs = 0;
  private firstFeedNs = -1;

  constructor(
    format: Format,
    { speed = 1, rate, startNs = 0 }: Pace,
    /** With them, a snapshot stands for the time before the start. */ private books?: FeedBooks,
  ) {
    this.clock = new FeedClock(format);
    this.hasTimeField = format.timeField !== undefined;
    for (const { name, typeCode } of format.messages)
      this.inPreamble[typeCode] = +PREAMBLE_LAYOUTS.includes(name);
    this.startNs = startNs;
    this.hasStarted = startNs === 0;
    this.stepNs = rate === undefined ? 0 : 1e9 / rate;
    this.stretch = rate === undefined ? 1 / speed : 0;
  }

  copyOfBlocks(): Uint8Array<ArrayBuffer> {
    return new Uint8Array(this.view.buffer).slice(0, this.length);
  }

  clear(): void {
    this.count = this.length = 0;
  }

  /** Its time may start again from the morning, so it follows straight on from the one before. */
  startSession(): void {
    this.spansSessions = true;
    if (!this.hasStarted) this.books?.startSession();
    if (this.firstFeedNs >= 0) this.steppedNs += (this.clock.nowNs - this.firstFeedNs) * this.stretch;
    this.clock.nowNs = this.firstFeedNs = -1;
  }

  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    this.reserve(end - start);
    if (!this.hasTimeField && origin.inDatagram)
      this.clock.nowNs = Math.max(this.clock.nowNs, origin.arrivalNs);
    const first = this.hasStarted ? start : this.takeEarly(view, start, end, origin);
    if (!this.hasStarted) return first;
    this.reserve(end - first);
    const stop = this.schedule(view, first, end);
    this.keep(view, first, stop);
    return stop;
  }

  /** Schedules the snapshot, unless that has been done. Call it at the end of a file that never reached the start. */
  addSnapshot(): void {
    for (const blocks of this.books?.snapshot() ?? []) {
      const view = viewOf(blocks);
      this.reserve(blocks.length);
      this.keep(view, 0, blocks.length);
      for (let at = 0; at < blocks.length; at = endOfBlock(view, at, blocks.length)) this.scheduleEarly();
    }
    this.books = undefined;
  }

  /** Returns the offset of the first message that is not before the start. */
  private takeEarly(view: DataView, start: number, end: number, origin: Origin): number {
    if (this.books === undefined) return this.takePreamble(view, start, end);
    const stop = this.books.takeBlocks(
      view,
      start,
      this.clock.readUntil(view, start, end, this.startNs),
      origin,
    );
    this.hasStarted = this.clock.nowNs >= this.startNs;
    if (this.hasStarted) this.addSnapshot();
    return stop;
  }

  private scheduleEarly(): void {
    this.dueNs[this.count++] = this.steppedNs;
    this.steppedNs += this.stretch > 0 ? PREAMBLE_STEP_NS : this.stepNs;
  }

  private takePreamble(view: DataView, start: number, end: number): number {
    let at = start;
    for (let next = endOfBlock(view, at, end); next <= end; at = next, next = endOfBlock(view, at, end)) {
      const type = this.clock.read(view, at + BLOCK_PREFIX_BYTES, next);
      this.hasStarted = this.clock.nowNs >= this.startNs;
      if (this.hasStarted) break;
      if (type < 0 || this.inPreamble[type] === 0) continue;
      this.keep(view, at, next);
      this.scheduleEarly();
    }
    return at;
  }

  private schedule(view: DataView, start: number, end: number): number {
    const { dueNs, stepNs, stretch } = this;
    let at = start;
    for (let next = endOfBlock(view, at, end); next <= end; at = next, next = endOfBlock(view, at, end)) {
      if (stretch > 0) this.clock.read(view, at + BLOCK_PREFIX_BYTES, next);
      if (this.firstFeedNs < 0) this.firstFeedNs = this.clock.nowNs;
      dueNs[this.count++] = this.steppedNs + (this.clock.nowNs - this.firstFeedNs) * stretch;
      this.steppedNs += stepNs;
    }
    return at;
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
