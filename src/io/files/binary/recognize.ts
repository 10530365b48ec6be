import { BLOCK_PREFIX_BYTES } from '../../../common/blocks.js';
import { FAIR_SAMPLE, FormatFit } from '../../../format/format-fit.js';
import { formatTitle } from '../../../format/load-format.js';
import { MessageTypes } from '../../../format/message-types.js';
import { endOfPacket, HEADER_BYTES } from '../../../protocols/mold/packet.js';
import type { ByteWindow } from '../byte-window.js';
import { Refusal, type Decoder, type FeedOptions } from '../feed.js';
import { SNIFF_BYTES } from '../limits.js';
import { describeForeignFile, describeOtherItch } from '../signatures.js';
import { BinaryFileDecoder } from './binary-file.js';
import { UnprefixedDecoder } from './unprefixed-file.js';

/** Chance never lines up this many messages. */
const CONVINCING_MESSAGES = 4;
/** How far into a file that starts in the middle of a message the first whole one is looked for. */
const MAX_FRAGMENT_BYTES = 2048;
const USUAL_MAX_MESSAGE_BYTES = 1500;

/** The start of a file. */
interface Head {
  readonly types: MessageTypes;
  readonly view: DataView;
  readonly start: number;
  readonly end: number;
  readonly isWholeFile: boolean;
}

interface Chain {
  readonly count: number;
  /** The first message that is cut short or does not fit. */
  readonly stop: number;
  readonly broken: boolean;
}

/** Follows messages whose prefixes are as `prefixFor` says. */
function chain(
  { types, view, start, end }: Head,
  prefixBytes: number,
  prefixFor: (length: number) => number,
): Chain {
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

function trueChain(head: Head): Chain {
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

/** Whether true blocks start soon. If the file is damaged before them, its decoder says where. */
function hasRegularBlocks(head: Head): boolean {
  for (let start = head.start; start < Math.min(head.end, head.start + MAX_FRAGMENT_BYTES); start++) {
    const { count, stop } = trueChain({ ...head, start });
    if (count === CONVINCING_MESSAGES || (count > 0 && stop === head.end && head.isWholeFile)) return true;
  }
  return false;
}

/** Its data packets are blocks too: an `S`, and then the message. */
function isSoupBinTcp({ types, view, start }: Head, blocks: number, end: number): boolean {
  let wrapped = 0;
  for (let at = start; at < end; at += BLOCK_PREFIX_BYTES + view.getUint16(at)) {
    const length = view.getUint16(at) - 1;
    const message = at + BLOCK_PREFIX_BYTES + 1;
    if (length <= 0 || view.getUint8(message - 1) !== 'S'.charCodeAt(0)) continue;
    if (types.lengths[types.typeAt(view, message, length)] === length) wrapped++;
  }
  return wrapped * 2 > blocks;
}

/** MoldUDP64 packets of one session in a row, each after a length of 0, 2 or 4 bytes. */
function isPacketFile({ view, start, end }: Head): boolean {
  const session = (at: number): string =>
    Buffer.from(view.buffer, view.byteOffset + at, 10).toString('latin1');
  return [0, 2, 4].some((prefixBytes) => {
    const first = start + prefixBytes;
    const stop = endOfPacket(view, first, end);
    if (stop < 0 || !/^[ -~]+$/.test(session(first))) return false;
    if (stop === end) return stop > first + HEADER_BYTES;
    return endOfPacket(view, stop + prefixBytes, end) >= 0 && session(stop + prefixBytes) === session(first);
  });
}

/** Whether the lengths add up well enough to be no accident, whatever the messages are. */
function hasLengthPrefixes(head: Head, fit: FormatFit, blocksEnd: number): boolean {
  if (head.isWholeFile && blocksEnd === head.end) return true;
  if (fit.messages >= FAIR_SAMPLE) return true;
  const isShort = head.view.getUint16(head.start) <= USUAL_MAX_MESSAGE_BYTES;
  return fit.messages >= (isShort ? 1 : CONVINCING_MESSAGES) && fit.contrary === 0;
}

function describeUnknown(head: Head, bytes: Buffer): string {
  const start = bytes.toString('hex', 0, 12).replace(/..(?!$)/g, '$& ');
  const title = formatTitle(head.types.format);
  return `is not a BinaryFILE of ${title}, a pcap or pcapng capture, gzip or zstd; it starts with the bytes ${start}`;
}

/** What a file is that has too little in it to be looked at further. */
function describeBlank(bytes: Buffer): string | undefined {
  if (bytes.length === 0)
    return 'is empty: it is the file of a port that got no message, or what made it has failed';
  if (bytes.every((byte) => byte === 0) && bytes.length > 1)
    return bytes.length === BLOCK_PREFIX_BYTES
      ? 'has an end marker and no messages'
      : 'starts with nothing but zeros';
  return bytes.length <= BLOCK_PREFIX_BYTES
    ? 'is cut short at byte 0, before the end of its first message'
    : undefined;
}

/** A BinaryFILE may start with anything: unknown types, longer messages, malformed ones, or a cut. */
function chooseDecoder(head: Head, bytes: Buffer, { onWarning }: FeedOptions): Decoder {
  const { types, view, start, end } = head;
  const fit = new FormatFit(types);
  const blocksEnd = fit.add(view, start, end);
  const mismatch = fit.mismatch();
  if (isPacketFile(head))
    throw new Refusal(
      `is not ${formatTitle(types.format)}: it holds whole MoldUDP64 packets in place of messages`,
    );
  const isForeign = mismatch !== undefined && fit.messages >= FAIR_SAMPLE;
  if (!isForeign && hasRegularBlocks(head)) return new BinaryFileDecoder(types);
  const unprefixed = unprefixedDecoder(head);
  if (unprefixed !== undefined) return unprefixed;
  const other = describeOtherItch(fit, view, start, end);
  if (other !== undefined) throw new Refusal(other);
  if (isSoupBinTcp(head, fit.messages, blocksEnd))
    throw new Refusal('seems to be a SoupBinTCP stream, which itchswitch does not read from a file');
  const first = trueChain(head);
  const isFramed = first.count > 0 || !first.broken || fit.fitting * 2 > fit.messages;
  if (!isFramed && !hasLengthPrefixes(head, fit, blocksEnd)) throw new Refusal(describeUnknown(head, bytes));
  // A port that takes only a new type gives a file with no known message, and next to nothing against it.
  if (mismatch !== undefined && (fit.contrary > 1 || fit.malformed > 0))
    throw new Refusal(
      `has length prefixes, but its messages are ${mismatch}; name their layout with --format`,
    );
  if (mismatch !== undefined) onWarning?.(`the messages may be ${mismatch}`);
  return new BinaryFileDecoder(types);
}

/** Tells the kind of a file that is no capture from its first bytes, which it leaves unread. Throws a `Refusal` if it is no feed. */
export async function recognize(window: ByteWindow, options: FeedOptions): Promise<Decoder> {
  const types = new MessageTypes(options.format);
  if (options.feed?.length) options.onWarning?.('--feed does nothing here, since the file is not a capture');

  // A slow pipe is not kept waiting for more than it takes to be sure.
  let head: Head;
  for (let more = true; ; more = await window.extend()) {
    const { view, start } = window;
    head = { types, view, start, end: Math.min(window.end, start + SNIFF_BYTES), isWholeFile: !more };
    if (trueChain(head).count === CONVINCING_MESSAGES) return new BinaryFileDecoder(types);
    if (!more || window.length > SNIFF_BYTES) break;
  }
  const bytes = window.bytes.subarray(head.start, head.end);
  const refusal = describeBlank(bytes) ?? describeForeignFile(bytes);
  if (refusal !== undefined) throw new Refusal(refusal);
  return chooseDecoder(head, bytes, options);
}
