import { FormatFit } from '../../format/format-fit.js';
import { ITCH_TITLES, loadFormat } from '../../format/load-format.js';
import { MessageTypes } from '../../format/message-types.js';

/** Enough to tell a capture or a compressed file. */
export const MAGIC_BYTES = 4;
/** pcap in microseconds, in nanoseconds and modified, each in both byte orders, and pcapng. */
const CAPTURE_MAGIC = /^(a1b2c3d4|d4c3b2a1|a1b23c4d|4d3cb2a1|a1b2cd34|34cdb2a1|0a0d0d0a)$/;
const UNPACK_HINT = 'only gzip and zstd are unpacked here, so pipe it in';

/** [offset, bytes in hexadecimal, what the file is] */
const SIGNATURES: readonly (readonly [number, string, string])[] = [
  [0, '504b0304', `a zip archive; ${UNPACK_HINT}: unzip -p FILE | itchswitch dump -`],
  [0, '504b0506', 'an empty zip archive'],
  [0, 'fd377a585a00', `compressed with xz; ${UNPACK_HINT}: xz -dc FILE | itchswitch dump -`],
  [0, '425a68', `compressed with bzip2; ${UNPACK_HINT}: bzip2 -dc FILE | itchswitch dump -`],
  [0, '04224d18', `compressed with lz4; ${UNPACK_HINT}: lz4 -dc FILE | itchswitch dump -`],
  [0, '377abcaf271c', 'a 7-Zip archive; take the feed out of it first'],
  [257, '7573746172', 'a tar archive; take the feed out of it first'],
  [0, '25504446', 'a PDF document'],
  [0, '50415231', 'a Parquet file'],
  [0, '7f454c46', 'a program'],
];
const TEXT_SAMPLE_BYTES = 1024;
const PAGE_START = /^<(!doctype|html|head|body|\?xml|!--|h1>|title)/i;

export function isGzip(head: Buffer): boolean {
  return head.toString('hex', 0, 2) === '1f8b';
}

/** A frame, or the skippable one that pzstd puts first. */
export function isZstd(head: Buffer): boolean {
  return /^(28b52ffd|5.2a4d18)$/.test(head.toString('hex', 0, MAGIC_BYTES));
}

export function isCapture(head: Buffer): boolean {
  return CAPTURE_MAGIC.test(head.toString('hex', 0, MAGIC_BYTES));
}

/** If the blocks fit another version of ITCH far better than the format in use, says so and how to read them. */
export function describeOtherItch(
  own: FormatFit,
  view: DataView,
  start: number,
  end: number,
): string | undefined {
  if (own.fitting * 2 > own.messages) return undefined;
  for (const [name, title] of ITCH_TITLES) {
    const format = loadFormat(name);
    const fit = new FormatFit(new MessageTypes(format));
    fit.add(view, start, end);
    // Other exchanges have borrowed some of ITCH 4.1's messages, so it takes several types, and one with a symbol.
    const hasSymbol = format.fields[format.symbolField ?? 0].spans.some(({ typeCode }) =>
      fit.exactTypes.has(typeCode),
    );
    if (fit.fitting === fit.messages && fit.exactTypes.size > 1 && hasSymbol)
      return `seems to be ${title}, and is ${own.mismatch() ?? 'not of the format in use'}; read it with --format feeds/${name}.p4`;
  }
  return undefined;
}

function asText(head: Buffer): string | undefined {
  const sample = head.subarray(0, TEXT_SAMPLE_BYTES);
  const mark = sample.toString('hex', 0, 2);
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[mark] ?? 'utf-8';
  const text = new TextDecoder(encoding).decode(sample, { stream: true });
  const unreadable = text.split('\ufffd').length - 1;
  const isBinary = /(?![\t\n\r\f])\p{Cc}/u.test(text) || unreadable * 10 > text.length;
  // A page gives itself away by its start, whatever its encoding has made of the rest.
  return isBinary && !PAGE_START.test(text.trim()) ? undefined : text.trim();
}

/** What a file that is plainly no feed seems to be. */
export function describeForeignFile(head: Buffer): string | undefined {
  const signature = SIGNATURES.find(([at, hex]) => head.toString('hex', at, at + hex.length / 2) === hex);
  if (signature !== undefined) return `seems to be ${signature[2]}`;
  const text = asText(head);
  if (text === undefined) return undefined;
  if (PAGE_START.test(text)) {
    const title = /<(?:title|message)>([^<]{1,80})/i.exec(text)?.[1].replace(/\s+/g, ' ');
    return `seems to be an HTML or XML page${title ? ` ("${title}")` : ''}, not a feed; the download may have failed`;
  }
  if (text.startsWith('version https://git-lfs'))
    return 'seems to be a Git LFS pointer; run `git lfs pull` to get the data';
  return `seems to be text, not a feed; it starts "${text.split(/[\r\n]/)[0].slice(0, 40)}"`;
}
