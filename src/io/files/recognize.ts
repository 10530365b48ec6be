import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import { BinaryFileDecoder } from './binary-file.js';
import type { ByteWindow } from './byte-window.js';
import { betterFormat, formatTitle, takeCensus, type Census } from './census.js';
import { Refusal, type Decoder, type FeedOptions } from './feed.js';
import { describeForeignFile } from './signatures.js';
import { SNIFF_BYTES } from './limits.js';
import { MessageTypes } from '../../format/message-types.js';
import { UnprefixedDecoder } from './unprefixed-file.js';

/** Chance never lines up this many messages. */
const CONVINCING_MESSAGES = 4;
/** Nor does it make this many blocks fit in the bytes that are looked at. */
const CONVINCING_BLOCKS = 64;
const USUAL_LONGEST_MESSAGE = 1500;
const CAPTURE_MAGIC = /^(a1b2c3d4|d4c3b2a1|a1b23c4d|4d3cb2a1|0a0d0d0a)$/;

/** The start of a file. */
interface Head {
  readonly types: MessageTypes;
  readonly view: DataView;
  readonly start: number;
  readonly end: number;
  readonly isWholeFile: boolean;
}

/** Follows messages whose prefixes are as `prefixFor` says. `stop` is the first that is cut or does not fit. */
function chain(
  { types, view, start, end }: Head,
  prefixBytes: number,
  prefixFor: (length: number) => number,
): { count: number; stop: number; broken: boolean } {
  let [count, stop] = [0, start];
  while (count < CONVINCING_MESSAGES && stop + prefixBytes < end) {
    const type = types.typeAt(view, stop + prefixBytes, end - stop - prefixBytes);
    if (type < 0) break;
    const length = types.lengths[type];
    if (length === 0 || (prefixBytes > 0 && view.getUint16(stop) !== prefixFor(length)))
      return { count, stop, broken: true };
    if (stop + prefixBytes + length > end) break;
    stop += prefixBytes + length;
    count++;
  }
  return { count, stop, broken: false };
}

function trueChain(head: Head): ReturnType<typeof chain> {
  return chain(head, BLOCK_PREFIX_BYTES, (length) => length);
}

function unprefixedDecoder(head: Head): Decoder | undefined {
  if (head.types.format.typeOffset === undefined) return undefined;
  const zeros = chain(head, BLOCK_PREFIX_BYTES, () => 0);
  if (zeros.count > 1 || (!zeros.broken && head.end - head.start > BLOCK_PREFIX_BYTES))
    return new UnprefixedDecoder(head.types, BLOCK_PREFIX_BYTES);
  const bare = chain(head, 0, () => 0);
  if (bare.count === CONVINCING_MESSAGES || (bare.count > 0 && !bare.broken))
    return new UnprefixedDecoder(head.types, 0);
  return undefined;
}

/** Its data packets are blocks too: an `S`, and then the message. */
function isSoupBinTcp({ types, view, start }: Head, census: Census): boolean {
  let wrapped = 0;
  for (let at = start; at < census.end; at += BLOCK_PREFIX_BYTES + view.getUint16(at)) {
    const length = view.getUint16(at) - 1;
    const message = at + BLOCK_PREFIX_BYTES + 1;
    if (length <= 0 || view.getUint8(message - 1) !== 'S'.charCodeAt(0)) continue;
    if (types.lengths[types.typeAt(view, message, length)] === length) wrapped++;
  }
  return wrapped * 2 > census.blocks;
}

/** A BinaryFILE may start with anything: unknown types, longer messages, malformed ones, or a cut. */
function isBinaryFile(head: Head, census: Census): boolean {
  const { blocks, exact, malformed, lettered, longest } = census;
  const first = trueChain(head);
  if (first.count > 0 || (!first.broken && head.end - head.start > BLOCK_PREFIX_BYTES)) return true;
  if (exact >= CONVINCING_MESSAGES || exact * 2 > blocks) return true;
  const endsCleanly = head.isWholeFile && census.end === head.end;
  if (endsCleanly) return exact > 0 || (malformed < blocks && malformed * 2 <= blocks + 1);
  if (malformed > 0 || blocks === 0) return false;
  if (blocks >= CONVINCING_BLOCKS) return true;
  return lettered === blocks && (longest <= USUAL_LONGEST_MESSAGE || blocks >= CONVINCING_MESSAGES);
}

function describeUnknown(head: Head, census: Census, bytes: Buffer): string {
  if (bytes.every((byte) => byte === 0) && bytes.length !== 1)
    return bytes.length === BLOCK_PREFIX_BYTES
      ? 'has an end marker and no messages'
      : 'starts with nothing but zeros';
  if (bytes.length <= BLOCK_PREFIX_BYTES)
    return 'is cut short at byte 0, before the end of its first message';
  const title = formatTitle(head.types);
  if (census.blocks >= CONVINCING_BLOCKS || (head.isWholeFile && census.end === head.end))
    return `has length prefixes, but its messages are too short for ${title}; name their layout with --format`;
  const start = bytes.toString('hex', 0, 12).replace(/..(?!$)/g, '$& ');
  return `is not a BinaryFILE of ${title}, a pcap or pcapng capture, or gzip; it starts with the bytes ${start}`;
}

/** Tells the kind of file from its first bytes, which it leaves unread. Throws a `Refusal` if it is no feed. */
export async function recognize(window: ByteWindow, options: FeedOptions): Promise<Decoder> {
  const types = new MessageTypes(options.format);
  if (CAPTURE_MAGIC.test(window.unread().toString('hex', 0, 4))) {
    const { captureDecoder } = await import('./capture/capture.js');
    return captureDecoder(window.unread(), types, options);
  }
  if (options.feed?.length) options.onWarning?.('--feed does nothing here, since the file is not a capture');

  // A slow pipe is not kept waiting for more than it takes to be sure.
  let head: Head;
  for (let more = true; ; more = await window.extend()) {
    const { view, start } = window;
    head = { types, view, start, end: Math.min(window.end, start + SNIFF_BYTES), isWholeFile: !more };
    if (trueChain(head).count === CONVINCING_MESSAGES) return new BinaryFileDecoder();
    if (!more || window.length > SNIFF_BYTES) break;
  }
  const bytes = window.bytes.subarray(head.start, head.end);
  if (bytes.length === 0)
    throw new Refusal('is empty: it is the file of a port that got no message, or what made it has failed');
  const foreign = describeForeignFile(bytes);
  if (foreign !== undefined) throw new Refusal(foreign);
  const unprefixed = unprefixedDecoder(head);
  if (unprefixed !== undefined) return unprefixed;
  const census = takeCensus(types, head.view, head.start, head.end);
  const better = betterFormat(census, head.view, head.start, head.end);
  if (better !== undefined) throw new Refusal(better);
  if (isSoupBinTcp(head, census))
    throw new Refusal('seems to be a SoupBinTCP stream, which itchswitch does not read');
  if (isBinaryFile(head, census)) return new BinaryFileDecoder();
  throw new Refusal(describeUnknown(head, census, bytes));
}
