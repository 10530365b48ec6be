import { BLOCK_PREFIX_BYTES, Origin } from '../../../common/blocks.js';
import { copyBytes } from '../../../common/copy-bytes.js';
import { escapeForTerminal } from '../../../common/printable.js';
import type { MessageTypes } from '../../../format/message-types.js';
import { cutRecord, Damage, type Ahead, type Decoder, type FeedSink } from '../feed.js';

const RUN_BYTES = 64 * 1024;
/** After missing bytes, a few stray ones may pass for types. A message waits until this many have followed it. */
const HELD_MESSAGES = 4;
/** A fault with fewer bytes than this after it is a trailer, and casts no doubt on the messages before it. */
const TRAILER_BYTES = 32;
const MAX_TIME_STEP_NS = 60e9;

/** Messages whose lengths follow from their types, since the prefixes are all zero (2 bytes) or missing (0 bytes). */
export class UnprefixedDecoder implements Decoder {
  private readonly origin = new Origin();
  /** Room for a run and the longest block. */
  private readonly run = new DataView(new ArrayBuffer(RUN_BYTES + 2 ** 17));
  private used = 0;

  constructor(
    private readonly types: MessageTypes,
    private readonly prefixBytes: 0 | 2,
  ) {}

  decode(view: DataView, start: number, end: number, sink: FeedSink, ahead: Ahead): number {
    let [at, front, held] = [start, start, 0];
    for (
      let next = this.endOf(view, front, end);
      next > front && next <= end;
      next = this.endOf(view, front, end)
    ) {
      front = next;
      if (++held > HELD_MESSAGES) at = this.copy(view, at, end, sink);
    }
    const isFault = this.endOf(view, front, end) === front;
    const isTrailer = end - front < TRAILER_BYTES;
    const isFinal = ahead === 'end' || (isFault && !isTrailer) || (ahead === 'idle' && front === end);
    while (isFinal && at < front && (!isFault || isTrailer || this.isFollowedInTime(view, at, end)))
      at = this.copy(view, at, end, sink);
    this.flush(sink);
    if (isFinal && isFault) throw new Damage(this.describeFault(view, at, front, end), at);
    const isMarker = this.prefixBytes > 0 && end - at === this.prefixBytes && view.getUint16(at) === 0;
    if (ahead === 'end' && at < end && !isMarker) throw cutRecord('record', at, end);
    return at;
  }

  /** Where the record at `at` ends: past `end` if it is cut short, and `at` itself if it cannot be a record. */
  private endOf(view: DataView, at: number, end: number): number {
    const message = at + this.prefixBytes;
    const type = this.types.typeAt(view, message, Math.max(0, end - message));
    if (type < 0) return end + 1;
    const length = this.types.lengths[type];
    const prefix = this.prefixBytes === 0 ? 0 : view.getUint16(at);
    return length === 0 || (prefix !== 0 && prefix !== length) ? at : message + length;
  }

  /** Whether the next record has nearly the same time in the same place, which shows that it starts where it should. */
  private isFollowedInTime(view: DataView, at: number, end: number): boolean {
    const { types, prefixBytes } = this;
    const next = this.endOf(view, at, end) + prefixBytes;
    const type = types.typeAt(view, at + prefixBytes, end - at - prefixBytes);
    const time = types.timeAt(view, at + prefixBytes, end, type);
    return time >= 0 && Math.abs(types.timeAt(view, next, end, type) - time) < MAX_TIME_STEP_NS;
  }

  private copy(view: DataView, at: number, end: number, sink: FeedSink): number {
    const message = at + this.prefixBytes;
    const next = this.endOf(view, at, end);
    this.run.setUint16(this.used, next - message);
    this.used = copyBytes(view, message, next, this.run, this.used + BLOCK_PREFIX_BYTES);
    if (this.used >= RUN_BYTES) this.flush(sink);
    return next;
  }

  private flush(sink: FeedSink): void {
    if (this.used > 0) sink.takeBlocks(this.run, 0, this.used, this.origin);
    this.used = 0;
  }

  private describeFault(view: DataView, at: number, fault: number, end: number): string {
    const { types, prefixBytes } = this;
    const prefix = prefixBytes === 0 ? 0 : view.getUint16(fault);
    const letter = escapeForTerminal(
      String.fromCharCode(types.typeAt(view, fault + prefixBytes, end - fault)),
    );
    const cause =
      prefix !== 0
        ? `a length of ${prefix} stands where the file has had zeros`
        : `the file gives no lengths, and that of type "${letter}" is unknown (if the type is new, add it with --format)`;
    return at === fault ? cause : `bytes seem to be missing; ${fault - at} bytes further on, ${cause}`;
  }
}
