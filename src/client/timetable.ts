import { BLOCK_PREFIX_BYTES, type BlockSink, type Origin } from '../common/blocks.js';
import { copyBytes } from '../common/copy-bytes.js';
import { MessageTypes } from '../files/message-types.js';
import { readNumber, spansByType } from '../files/symbol-tracker.js';
import type { Format, Span } from '../format/format.js';
import { PREAMBLE_STEP_NS } from './limits.js';

/** What a subscriber needs of the time before the start. */
const PREAMBLE_LAYOUTS = ['system_event', 'stock_directory', 'trading_action'];

export interface Pace {
  /** A multiple of the feed's own time. The default is 1, and `Infinity` is as fast as possible. */
  readonly speed?: number;
  /** Messages a second, in place of `speed`. */
  readonly rate?: number;
  /** Nanoseconds after midnight. Before it, only system events, the directory and trading actions are sent. */
  readonly startNs?: number;
}

/** Takes a stretch of a file, and works out when each message is due. */
export class Timetable implements BlockSink {
  /** `count` blocks, side by side. */
  view = new DataView(new ArrayBuffer(1 << 19));
  /** In nanoseconds after the first message of the file. */
  dueNs = new Float64Array(1 << 14);
  count = 0;
  hasStarted = false;
  private length = 0;
  private readonly types: MessageTypes;
  private readonly timeSpans: (Span | undefined)[];
  private readonly hasTimeField: boolean;
  private readonly inPreamble = new Uint8Array(256);
  private readonly startNs: number;
  private readonly speed: number;
  /** 0 unless a rate sets the pace. */
  private readonly stepNs: number;
  private scheduled = 0;
  /** The latest time so far. A message with an earlier one, or none, follows the one before at once. */
  private feedNs = -1;
  private firstFeedNs = -1;
  private preambleNs = 0;

  constructor(format: Format, { speed = 1, rate, startNs }: Pace) {
    this.types = new MessageTypes(format);
    this.hasTimeField = format.timeField !== undefined;
    this.timeSpans = spansByType(format.fields[format.timeField ?? -1]);
    for (const { name, typeCode } of format.messages)
      this.inPreamble[typeCode] = +PREAMBLE_LAYOUTS.includes(name);
    this.startNs = startNs ?? -1;
    this.speed = speed;
    this.stepNs = rate === undefined ? 0 : 1e9 / rate;
  }

  clear(): void {
    this.count = this.length = 0;
  }

  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    this.reserve(end - start);
    if (!this.hasTimeField && origin.inDatagram) this.feedNs = Math.max(this.feedNs, origin.arrivalNs);
    let at = start;
    let uncopied = start;
    while (at + BLOCK_PREFIX_BYTES <= end) {
      const next = at + BLOCK_PREFIX_BYTES + view.getUint16(at);
      if (next > end) break;
      if (!this.schedule(view, at + BLOCK_PREFIX_BYTES, next)) {
        this.length = copyBytes(view, uncopied, at, this.view, this.length);
        uncopied = next;
      }
      at = next;
    }
    this.length = copyBytes(view, uncopied, at, this.view, this.length);
    return at;
  }

  /** False if the message is left out. */
  private schedule(view: DataView, start: number, end: number): boolean {
    const type = this.types.typeAt(view, start, end - start);
    const span = this.types.isMalformed(type, end - start) ? undefined : this.timeSpans[type];
    if (span !== undefined) this.feedNs = Math.max(this.feedNs, readNumber(view, start, span));
    let dueNs = this.preambleNs;
    if (this.feedNs >= this.startNs) {
      this.hasStarted = true;
      if (this.firstFeedNs < 0) this.firstFeedNs = this.feedNs;
      dueNs += (this.feedNs - this.firstFeedNs) / this.speed;
    } else if (type < 0 || this.inPreamble[type] === 0) return false;
    else if (this.speed < Infinity) this.preambleNs += PREAMBLE_STEP_NS;
    this.dueNs[this.count++] = this.stepNs > 0 ? this.scheduled++ * this.stepNs : dueNs;
    return true;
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
