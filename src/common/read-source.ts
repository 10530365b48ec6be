import { isUtf8 } from 'node:buffer';
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { fileError, UsageError, UserError } from './errors.js';
import type { Source } from './source.js';

const READ_BYTES = 1 << 16;
// Node 20's TextDecoder reads these 32 codes of Windows-1252 as Latin-1 control characters.
const WINDOWS_1252_FROM_0X80 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

function utf16Order(bytes: Buffer): 'little' | 'big' | undefined {
  if (bytes.length < 2) return undefined;
  if ((bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0)) return 'little';
  if ((bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] !== 0)) return 'big';
  return undefined;
}

function decode(bytes: Buffer): string {
  const order = utf16Order(bytes);
  if (order === 'little') return bytes.toString('utf16le');
  if (order === 'big')
    return Buffer.from(bytes.subarray(0, bytes.length & ~1))
      .swap16()
      .toString('utf16le');
  if (isUtf8(bytes)) return bytes.toString('utf8');
  return bytes
    .toString('latin1')
    .replace(/[\x80-\x9f]/g, (code) => WINDOWS_1252_FROM_0X80[code.charCodeAt(0) - 0x80]);
}

/** Text as editors save it (UTF-8, UTF-16 or Windows-1252, any line ending), with `\n` between lines. */
export function decodeSource(name: string, content: Uint8Array | string): Source {
  const text =
    typeof content === 'string'
      ? content
      : decode(Buffer.from(content.buffer, content.byteOffset, content.length));
  if (text.includes('\0'))
    throw new UsageError(`${name} is not a text file, or mixes UTF-16 with another encoding`);
  return { name, text: text.replace(/^\ufeff/, '').replace(/\r\n?/g, '\n') };
}

/** Reads no more than `maxBytes`, even from a pipe or a device. */
export function readSource(path: string, maxBytes: number): Source {
  const tooLarge = (): UserError =>
    new UsageError(`${path} is larger than the limit of ${maxBytes / 2 ** 20} MiB`);
  const chunks: Buffer[] = [];
  let file: number | undefined;
  try {
    file = openSync(path, 'r');
    const { size } = fstatSync(file);
    if (size > maxBytes) throw tooLarge();
    for (let total = 0; ;) {
      const chunk = Buffer.allocUnsafe(total < size ? size - total : READ_BYTES);
      const count = readSync(file, chunk);
      if (count === 0) break;
      if ((total += count) > maxBytes) throw tooLarge();
      chunks.push(chunk.subarray(0, count));
    }
  } catch (error) {
    throw error instanceof UserError ? error : fileError('read', path, error, 2);
  } finally {
    if (file !== undefined) closeSync(file);
  }
  return decodeSource(path, chunks.length === 1 ? chunks[0] : Buffer.concat(chunks));
}
