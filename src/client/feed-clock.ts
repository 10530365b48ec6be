import { BLOCK_PREFIX_BYTES } from '../common/blocks.js';
import type { Format, Span } from '../format/format.js';
import { MessageTypes } from '../format/message-types.js';
import { spansByType } from '../format/lookup.js';
import { readValue } from '../format/wire-value.js';

/** Past `end` if the block at `at` is cut short. */
export function endOfBlock(view: DataView, at: number, end: number): number {
  return at + BLOCK_PREFIX_BYTES + (at + BLOCK_PREFIX_BYTES <= end ? view.getUint16(at) : 0);
}

/** The time of day that a feed has reached. */
export class FeedClock {
  /** The latest time so far, or -1. A message with an earlier one, or none, does not move it. */
  nowNs = -1;
  private readonly types: MessageTypes;
  private readonly spans: (Span | undefined)[];
  /** Where a type has the usual 48-bit time, or -1. `readValue` does for the rest, but it allocates. */
  private readonly offsets: Int32Array;

  constructor(format: Format) {
    this.types = new MessageTypes(format);
    this.spans = spansByType(format.fields[format.timeField ?? -1]);
    this.offsets = Int32Array.from(this.spans, (span) =>
      span?.bitWidth === 48 && span.bitOffset % 8 === 0 ? span.bitOffset / 8 : -1,
    );
  }

  /** Moves on to the time of the message in [start, end), and returns its type, or -1 if it is malformed. */
  read(view: DataView, start: number, end: number): number {
    const type = this.types.typeAt(view, start, end - start);
    if (this.types.isMalformed(type, end - start)) return -1;
    const at = start + this.offsets[type];
    const span = this.spans[type];
    if (at >= start) this.nowNs = Math.max(this.nowNs, view.getUint16(at) * 2 ** 32 + view.getUint32(at + 2));
    else if (span !== undefined) this.nowNs = Math.max(this.nowNs, Number(readValue(view, start, span)));
    return type;
  }

  /** Reads on until a block brings it to `timeNs`, and returns the offset of that block, or else of the first cut one. */
  readUntil(view: DataView, start: number, end: number, timeNs: number): number {
    let at = start;
    for (let next = endOfBlock(view, at, end); next <= end; at = next, next = endOfBlock(view, at, end)) {
      this.read(view, at + BLOCK_PREFIX_BYTES, next);
      if (this.nowNs >= timeNs) break;
    }
    return at;
  }
}
