import { BLOCK_PREFIX_BYTES } from '../common/blocks.js';
import type { MessageLayout } from './format.js';
import { formatTitle, isItch } from './load-format.js';
import type { MessageTypes } from './message-types.js';
import { readValue } from './wire-value.js';

/** From this many messages on, more than half must fit. Among fewer, one will do. */
export const FAIR_SAMPLE = 64;
const DAY_NS = 86_400e9;
/** Chance seldom makes this many bytes printable. */
const TELLING_TEXT_BYTES = 4;

/** How many bytes of text the message has, or -1 if a time or a text in it cannot be one. */
function validTextBytes(view: DataView, start: number, { members }: MessageLayout): number {
  let count = 0;
  for (const member of members) {
    if (member.kind === 'time' && readValue(view, start, member) >= DAY_NS) return -1;
    if (member.kind !== 'text') continue;
    const first = start + (member.bitOffset >> 3);
    for (let at = first; at < first + (member.bitWidth >> 3); at++, count++)
      if (view.getUint8(at) < 0x20 || view.getUint8(at) > 0x7e) return -1;
  }
  return count;
}

/**
 * Weighs whether a sample of messages is of a format. Many exchanges share MoldUDP64 and ITCH's type letters, so only
 * lengths and contents tell their feeds apart. It allocates: give it the start of a feed, not all of it.
 */
export class FormatFit {
  messages = 0;
  /** Of a known type and just its length, or somewhat longer with a valid time and text. */
  fitting = 0;
  /** Empty, or shorter than their type. */
  malformed = 0;
  /** Neither a new type nor a longer message could look like these. The malformed are among them. */
  contrary = 0;
  /** The types of which a message had just the right length. */
  readonly exactTypes = new Set<number>();
  private example: string | undefined;

  constructor(private readonly types: MessageTypes) {}

  /** Adds the whole blocks in [start, end), and returns where they end. */
  add(view: DataView, start: number, end: number): number {
    let at = start;
    while (at + BLOCK_PREFIX_BYTES <= end && at + BLOCK_PREFIX_BYTES + view.getUint16(at) <= end) {
      this.addMessage(view, at + BLOCK_PREFIX_BYTES, view.getUint16(at));
      at += BLOCK_PREFIX_BYTES + view.getUint16(at);
    }
    return at;
  }

  /** Undefined if the sample is of the format. Otherwise the evidence, which completes "the messages are …". */
  mismatch(): string | undefined {
    const { messages, fitting, malformed } = this;
    const { format } = this.types;
    // A user's format may declare only some types, or only their first fields.
    const fits = isItch(format)
      ? fitting > (messages < FAIR_SAMPLE ? 0 : messages / 2)
      : fitting > 0 || malformed * 2 <= messages;
    if (fits || messages === 0) return undefined;
    return `not ${formatTitle(format)}: ${fitting} of the first ${messages} fit it, and ${this.example}`;
  }

  private addMessage(view: DataView, start: number, length: number): void {
    const { types } = this;
    const type = types.typeAt(view, start, length);
    const layout = types.layoutOf(type);
    this.messages++;
    if (length === layout?.length) {
      this.exactTypes.add(type);
      return void this.fitting++;
    }
    if (types.isMalformed(type, length)) {
      this.malformed++;
      this.contrary++;
    } else if (layout !== undefined) {
      const textBytes = validTextBytes(view, start, layout);
      if (textBytes >= TELLING_TEXT_BYTES && length <= 2 * layout.length) return void this.fitting++;
      if (textBytes < 0) this.contrary++;
    } else if (!types.couldBeType(type)) this.contrary++;
    this.example ??= describeMisfit(type, length, layout);
  }
}

function describeMisfit(type: number, length: number, layout: MessageLayout | undefined): string {
  if (type < 0) return `one has ${length} bytes`;
  const name = type > 0x20 && type < 0x7f ? `"${String.fromCharCode(type)}"` : `0x${type.toString(16)}`;
  return layout === undefined
    ? `one is of the unknown type ${name}`
    : `one of type ${name} has ${length} bytes in place of ${layout.length}`;
}
