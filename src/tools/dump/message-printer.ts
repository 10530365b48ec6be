import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import type { Format, Member } from '../../format/format.js';
import { showValue } from '../../format/show-value.js';
import { readValue, readNumber } from '../../format/wire-value.js';
import type { FeedSink } from '../../io/files/feed.js';
import { MessageTypes } from '../../format/message-types.js';
import { makeStyle, type LinePlan, type PrintStyle, type Style } from './print-styles.js';
import { SymbolTracker } from '../../format/symbol-tracker.js';
import { TextBuffer } from './text-buffer.js';

export type { PrintStyle } from './print-styles.js';

const SPACE = 32;
const FULL_BYTES = 4 * 1024 * 1024;
/** Bytes that need no escaping in any style. */
const PLAIN = Uint8Array.from({ length: 256 }, (_, code) => Number(/[\w .]/.test(String.fromCharCode(code))));
/** A byte of text grows most as `\u00ff`, and no other value needs more than a part's allowance. */
const MAX_BYTES_PER_BYTE = 6;
const PART_ALLOWANCE = 64;

/** Prints one line for each block: text, a JSON object or a CSV row. The output is ASCII, with no control characters. */
export class MessagePrinter implements FeedSink {
  private readonly out = new TextBuffer();
  private readonly types: MessageTypes;
  private readonly tracker: SymbolTracker;
  private readonly style: Style;
  private readonly plans: (LinePlan | undefined)[] = [];
  private readonly symbolTexts: string[] = [];
  private readonly lineAllowance: number;
  private printed = 0;

  constructor(
    format: Format,
    private readonly styleName: PrintStyle,
    /** Gets the lines early when they pile up, as they do when a capture's held packets all come at once. */
    private readonly onFull?: (lines: Buffer) => void,
  ) {
    this.types = new MessageTypes(format);
    this.tracker = new SymbolTracker(format);
    this.style = makeStyle(format, styleName);
    let longest = 0;
    for (const layout of format.messages) {
      const plan = (this.plans[layout.typeCode] = this.style.plan(layout));
      const parts = plan.parts.reduce(
        (sum, { before, member }) => sum + before.length + (member?.scale ?? 0),
        0,
      );
      longest = Math.max(longest, parts + (plan.parts.length + 2) * PART_ALLOWANCE + plan.after.length);
    }
    this.lineAllowance = longest;
    this.out.reserve(this.style.heading.length);
    this.out.text(this.style.heading);
  }

  takeBlocks(view: DataView, start: number, end: number): number {
    let at = start;
    while (at + BLOCK_PREFIX_BYTES <= end) {
      const length = view.getUint16(at);
      if (at + BLOCK_PREFIX_BYTES + length > end) break;
      this.printLine(view, at + BLOCK_PREFIX_BYTES, length);
      at += BLOCK_PREFIX_BYTES + length;
    }
    if (this.out.length > FULL_BYTES) this.onFull?.(this.take());
    return at;
  }

  startSession(): void {
    this.tracker.forgetIndexes();
  }

  /** The lines printed since the last call. */
  take(): Buffer {
    return this.out.take();
  }

  private printLine(view: DataView, start: number, length: number): void {
    const { out, style, types } = this;
    out.reserve(this.lineAllowance + length * MAX_BYTES_PER_BYTE);
    if (this.styleName === 'text') out.decimal(++this.printed, 0);
    const type = types.typeAt(view, start, length);
    const malformed = types.isMalformed(type, length);
    const plan = malformed ? undefined : this.plans[type];
    if (plan === undefined) {
      const typed = type >= 0 && types.format.typeOffset !== undefined;
      out.text(style.odd(typed ? String.fromCharCode(type) : undefined, malformed));
    } else {
      const symbol = this.tracker.idOf(view, start, type);
      for (const { before, member } of plan.parts) {
        if (member === undefined && symbol === 0 && this.styleName !== 'csv') continue;
        out.text(before);
        if (member === undefined) out.text(this.symbolText(symbol));
        else if (member.kind === 'text')
          this.printText(view, start + (member.bitOffset >> 3), member.bitWidth >> 3);
        else this.printNumber(view, start, member);
      }
      out.text(plan.after);
    }
    const decoded = plan === undefined ? 0 : types.lengths[type];
    if (decoded < length) {
      const rest = Buffer.from(view.buffer, view.byteOffset + start + decoded, length - decoded);
      out.text(style.undecoded(rest.toString('hex')));
    }
    out.text(style.lineEnd);
  }

  private symbolText(id: number): string {
    return (this.symbolTexts[id] ??= this.quoted(this.tracker.symbols[id]));
  }

  private quoted(bytes: Buffer): string {
    const { quote } = this.style;
    return quote + this.style.escape(bytes.toString('latin1').replace(/ +$/, '')) + quote;
  }

  private printText(view: DataView, start: number, width: number): void {
    const { out } = this;
    let end = start + width;
    while (end > start && view.getUint8(end - 1) === SPACE) end--;
    for (let at = start; at < end; at++) {
      if (!PLAIN[view.getUint8(at)])
        return out.text(this.quoted(Buffer.from(view.buffer, view.byteOffset + start, end - start)));
    }
    out.text(this.style.quote);
    for (let at = start; at < end; at++) out.byte(view.getUint8(at));
    out.text(this.style.quote);
  }

  private printNumber(view: DataView, start: number, member: Member): void {
    const value = member.kind === 'address' ? -1 : readNumber(view, start, member);
    const asTime = member.kind === 'time' && this.styleName === 'text';
    if (value >= 0) return asTime ? this.out.time(value) : this.out.decimal(value, member.scale);
    // Most JSON readers would round a number above 2^53, so it goes in quotes.
    const shape = member.kind === 'time' && !asTime ? { ...member, kind: 'number' as const } : member;
    this.out.text(this.style.quote + showValue(shape, readValue(view, start, member)) + this.style.quote);
  }
}
