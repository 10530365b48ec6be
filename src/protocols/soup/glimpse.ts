import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';

/** A GLIMPSE snapshot ends with `G` and 20 ASCII characters: the number of the next message of the live stream. */
const END_TYPE = 'G'.charCodeAt(0);
const END_BYTES = 21;

/** The text of a debug packet before the `G`, if the books lack messages. GLIMPSE itself has no way to say so. */
export const INCOMPLETE = 'incomplete';

/** The block of a snapshot's last message. */
export function endOfSnapshot(next: number): Uint8Array {
  const block = Buffer.alloc(BLOCK_PREFIX_BYTES + END_BYTES);
  block.writeUInt16BE(END_BYTES);
  block.write(`G${String(next).padStart(END_BYTES - 1)}`, BLOCK_PREFIX_BYTES, 'latin1');
  return block;
}

export function isEndOfSnapshot(view: DataView, start: number, end: number): boolean {
  return end - start >= END_BYTES && view.getUint8(start) === END_TYPE;
}

/** The number in a snapshot's last message, or undefined if it holds none. */
export function readNext(view: DataView, start: number): number | undefined {
  const text = Buffer.from(view.buffer, view.byteOffset + start + 1, END_BYTES - 1).toString('latin1');
  return /^ *\d+ *$/.test(text) && Number(text) < 2 ** 52 ? Math.max(1, Number(text)) : undefined;
}
