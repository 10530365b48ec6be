import { BLOCK_PREFIX_BYTES, Origin } from '../../common/blocks.js';
import { copyBytes } from '../../common/copy-bytes.js';
import { cutRecord } from './binary-file.js';
import { Damage, type Decoder, type FeedSink } from './feed.js';
import type { MessageTypes } from '../../format/message-types.js';
import { escapeForTerminal } from '../../tools/dump/print-styles.js';

const RUN_BYTES = 64 * 1024;

/** Messages whose lengths follow from their types, since the prefixes are all zero (2 bytes) or missing (0 bytes). */
export class UnprefixedDecoder implements Decoder {
  private readonly origin = new Origin();
  /** Room for a run and the longest block. */
  private readonly run = new DataView(new ArrayBuffer(RUN_BYTES + 2 ** 17));

  constructor(
    private readonly types: MessageTypes,
    private readonly prefixBytes: 0 | 2,
  ) {}

  decode(view: DataView, start: number, end: number, sink: FeedSink): number {
    const { types, prefixBytes, run } = this;
    let at = start;
    let used = 0;
    let fault: string | undefined;
    while (at + prefixBytes < end) {
      const message = at + prefixBytes;
      const type = types.typeAt(view, message, end - message);
      if (type < 0) break;
      const length = types.lengths[type];
      const prefix = prefixBytes === 0 ? 0 : view.getUint16(at);
      if (length === 0 || (prefix !== 0 && prefix !== length)) {
        fault = describeFault(type, prefix);
        break;
      }
      if (message + length > end) break;
      run.setUint16(used, length);
      used += BLOCK_PREFIX_BYTES;
      copyBytes(view, message, message + length, run, used);
      used += length;
      at = message + length;
      if (used < RUN_BYTES) continue;
      sink.takeBlocks(run, 0, used, this.origin);
      used = 0;
    }
    sink.takeBlocks(run, 0, used, this.origin);
    if (fault !== undefined) throw new Damage(fault, at);
    return at;
  }

  finish(view: DataView, start: number, end: number): void {
    const endMarker = this.prefixBytes > 0 && end - start === this.prefixBytes && view.getUint16(start) === 0;
    if (start < end && !endMarker) throw cutRecord('record', start, end);
  }
}

function describeFault(type: number, prefix: number): string {
  if (prefix !== 0) return `a length of ${prefix} stands where the file has had zeros`;
  const letter = escapeForTerminal(String.fromCharCode(type));
  return `the file gives no lengths, and that of type "${letter}" is unknown (if the type is new, add it with --format)`;
}
