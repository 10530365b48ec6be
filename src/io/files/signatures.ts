const UNPACK_HINT = 'only gzip is unpacked here, so pipe it in';

/** [offset, bytes in hexadecimal, what the file is] */
const SIGNATURES: readonly (readonly [number, string, string])[] = [
  [0, '504b0304', `a zip archive; ${UNPACK_HINT}: unzip -p FILE | itchswitch dump -`],
  [0, '504b0506', 'an empty zip archive'],
  [0, '28b52ffd', `compressed with zstd; ${UNPACK_HINT}: zstd -dc FILE | itchswitch dump -`],
  [0, '502a4d18', `compressed with zstd; ${UNPACK_HINT}: zstd -dc FILE | itchswitch dump -`],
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
