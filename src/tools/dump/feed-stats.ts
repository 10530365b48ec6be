import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import type { Format } from '../../format/format.js';
import { showTime } from '../../format/show-value.js';
import type { FeedSink } from '../../io/files/feed.js';
import { MessageTypes } from '../../format/message-types.js';
import { SymbolTracker } from '../../format/symbol-tracker.js';

/** Counts are of messages, the largest first; `times` is in order of time. */
export interface Stats {
  /** All but the malformed. */
  readonly messages: number;
  readonly malformed: number;
  readonly types: readonly (readonly [string, number])[];
  readonly symbols: readonly (readonly [string, number])[];
  /** By the start of each interval that has any. */
  readonly times: readonly (readonly [string, number])[];
  /** The least and the greatest timestamp, in nanoseconds. */
  readonly first: number | undefined;
  readonly last: number | undefined;
  readonly busiestMillisecond: number;
}

/** As many as 48 bits of nanoseconds hold. Later times are counted in the last. */
const SECONDS = Math.ceil(2 ** 48 / 1e9);
const INTERVAL_SECONDS = [1, 10, 60, 300, 1800, 3600, 6 * 3600];
const MAX_INTERVALS = 40;

function largestFirst(counts: readonly number[], name: (index: number) => string): [string, number][] {
  return counts
    .flatMap((count, index): [string, number][] => (count > 0 ? [[name(index), count]] : []))
    .sort((a, b) => b[1] - a[1]);
}

/** Sums a feed up by type, symbol and time. */
export class FeedStats implements FeedSink {
  private readonly types: MessageTypes;
  private readonly tracker: SymbolTracker;
  private readonly byType = new Float64Array(256);
  private readonly bySymbol: number[] = [0];
  private readonly bySecond = new Float64Array(SECONDS);
  private malformed = 0;
  private first = Infinity;
  private last = -Infinity;
  private millisecond = -1;
  private inMillisecond = 0;
  private busiestMillisecond = 0;

  constructor(private readonly format: Format) {
    this.types = new MessageTypes(format);
    this.tracker = new SymbolTracker(format);
  }

  takeBlocks(view: DataView, start: number, end: number): number {
    let at = start;
    while (at + BLOCK_PREFIX_BYTES <= end) {
      const length = view.getUint16(at);
      if (at + BLOCK_PREFIX_BYTES + length > end) break;
      this.count(view, at + BLOCK_PREFIX_BYTES, length);
      at += BLOCK_PREFIX_BYTES + length;
    }
    return at;
  }

  startSession(): void {
    this.tracker.forgetIndexes();
  }

  result(): Stats {
    const { format, tracker, first, last } = this;
    const typeName = (type: number): string =>
      format.typeOffset === undefined ? format.messages[0].name : String.fromCharCode(type);
    const symbolName = (index: number): string =>
      tracker.symbols[index + 1].toString('latin1').replace(/ +$/, '');
    return {
      messages: this.byType.reduce((sum, count) => sum + count),
      malformed: this.malformed,
      types: largestFirst([...this.byType], typeName),
      symbols: largestFirst(this.bySymbol.slice(1), symbolName),
      times: this.intervals(),
      first: first <= last ? first : undefined,
      last: first <= last ? last : undefined,
      busiestMillisecond: this.busiestMillisecond,
    };
  }

  private count(view: DataView, start: number, length: number): void {
    const type = this.types.typeAt(view, start, length);
    if (this.types.isMalformed(type, length)) return void this.malformed++;
    this.byType[type]++;
    const symbol = this.tracker.idOf(view, start, type);
    if (symbol === this.bySymbol.length) this.bySymbol.push(0);
    this.bySymbol[symbol]++;
    const time = this.types.timeAt(view, start, start + length, type);
    if (time < 0) return;
    if (time < this.first) this.first = time;
    if (time > this.last) this.last = time;
    this.bySecond[Math.min(SECONDS - 1, Math.floor(time / 1e9))]++;
    const millisecond = Math.floor(time / 1e6);
    this.inMillisecond = millisecond === this.millisecond ? this.inMillisecond + 1 : 1;
    this.millisecond = millisecond;
    if (this.inMillisecond > this.busiestMillisecond) this.busiestMillisecond = this.inMillisecond;
  }

  private intervals(): [string, number][] {
    const seconds = (this.last - this.first) / 1e9;
    const width = INTERVAL_SECONDS.find((each) => seconds / each < MAX_INTERVALS) ?? SECONDS;
    const intervals: [string, number][] = [];
    for (let from = 0; from < SECONDS; from += width) {
      let count = 0;
      for (let second = from; second < Math.min(SECONDS, from + width); second++)
        count += this.bySecond[second];
      if (count > 0) intervals.push([showTime(from * 1e9).split('.')[0], count]);
    }
    return intervals;
  }
}
