import { BLOCK_PREFIX_BYTES } from '../common/blocks.js';
import type { Format, MessageLayout, Span } from './format.js';
import { spansByType } from './lookup.js';
import { readNumber } from './wire-value.js';

function isLetter(code: number): boolean {
  return (code | 0x20) >= 0x61 && (code | 0x20) <= 0x7a;
}

/** Finds a message's layout from its type. */
export class MessageTypes {
  /** By type code, and 0 for an unknown type. */
  readonly lengths = new Int32Array(256);
  private readonly byType: (MessageLayout | undefined)[] = Array.from({ length: 256 }, () => undefined);
  private readonly typeOffset: number;
  private readonly hasLetterTypes: boolean;
  private readonly timeSpans: (Span | undefined)[];

  constructor(readonly format: Format) {
    this.typeOffset = format.typeOffset ?? -1;
    this.timeSpans = spansByType(format.fields[format.timeField ?? -1]);
    this.hasLetterTypes = format.messages.every(({ typeCode }) => isLetter(typeCode));
    for (const layout of format.messages) {
      this.lengths[layout.typeCode] = layout.length;
      this.byType[layout.typeCode] = layout;
    }
  }

  /** The type code of the `length` bytes at `start`, or -1 if they are too few to have one. */
  typeAt(view: DataView, start: number, length: number): number {
    if (length === 0 || length <= this.typeOffset) return -1;
    return this.typeOffset < 0 ? 0 : view.getUint8(start + this.typeOffset);
  }

  isMalformed(type: number, length: number): boolean {
    return type < 0 || length < this.lengths[type];
  }

  /** Whether a later version of the format might have this type. */
  couldBeType(type: number): boolean {
    return !this.hasLetterTypes || isLetter(type);
  }

  /** How much of a block tells its length and its type. */
  get blockHeadBytes(): number {
    return BLOCK_PREFIX_BYTES + Math.max(0, this.typeOffset) + 1;
  }

  /** Whether the block at `at`, whose head must be in view, is of a known type and has just that type's length. */
  isRegularBlock(view: DataView, at: number): boolean {
    const length = view.getUint16(at);
    const type = this.typeOffset < 0 ? 0 : view.getUint8(at + BLOCK_PREFIX_BYTES + this.typeOffset);
    return length === this.lengths[type] && length > 0;
  }

  /** The time in a message of `type` at `start`, or -1 if the type has none or [start, end) does not reach it. */
  timeAt(view: DataView, start: number, end: number, type: number): number {
    const span = type < 0 ? undefined : this.timeSpans[type];
    if (span === undefined || start + ((span.bitOffset + span.bitWidth + 7) >> 3) > end) return -1;
    return readNumber(view, start, span);
  }

  layoutOf(type: number): MessageLayout | undefined {
    return this.byType[type];
  }
}
