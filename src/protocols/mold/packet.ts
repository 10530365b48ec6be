import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';

/** Session (10 bytes), sequence number (8) and message count (2). A request is the same header alone. */
export const HEADER_BYTES = 20;
export const SESSION_BYTES = 10;
export const END_OF_SESSION = 0xffff;
export const MAX_MESSAGES = END_OF_SESSION - 1;
const SEQUENCE_OFFSET = 10;
const COUNT_OFFSET = 18;
const WORD = 2 ** 32;
/** Numbers from 2^52 up are refused, so that all sums of them stay exact. */
const HIGH_WORD_LIMIT = 2 ** 20;

/** Where finished packets go. The bytes are good only until it returns. */
export interface PacketSink {
  takePacket(view: DataView, start: number, end: number): void;
}

export function readSequence(view: DataView, start: number): number {
  return view.getUint32(start + SEQUENCE_OFFSET) * WORD + view.getUint32(start + SEQUENCE_OFFSET + 4);
}

export function writeSequence(view: DataView, start: number, sequence: number): void {
  view.setUint32(start + SEQUENCE_OFFSET, sequence / WORD);
  view.setUint32(start + SEQUENCE_OFFSET + 4, sequence);
}

/** The count as it is on the wire, which may be `END_OF_SESSION`. */
export function readCount(view: DataView, start: number): number {
  return view.getUint16(start + COUNT_OFFSET);
}

export function writeCount(view: DataView, start: number, count: number): void {
  view.setUint16(start + COUNT_OFFSET, count);
}

export function messageCount(view: DataView, start: number): number {
  const count = readCount(view, start);
  return count === END_OF_SESSION ? 0 : count;
}

/** Where the header at `start` and the blocks that it announces end, or -1 if they do not fit before `end`. */
export function endOfPacket(view: DataView, start: number, end: number): number {
  let at = start + HEADER_BYTES;
  if (at > end || view.getUint32(start + SEQUENCE_OFFSET) >= HIGH_WORD_LIMIT) return -1;
  for (let left = messageCount(view, start); left > 0; left--) {
    if (at + BLOCK_PREFIX_BYTES > end) return -1;
    at += BLOCK_PREFIX_BYTES + view.getUint16(at);
  }
  return at <= end ? at : -1;
}

/** Whether [start, end) is a header and exactly the blocks that it announces. */
export function isWellFormed(view: DataView, start: number, end: number): boolean {
  return endOfPacket(view, start, end) === end;
}

/** The offset that lies `count` blocks after `at`. */
export function skipBlocks(view: DataView, at: number, count: number): number {
  for (let left = count; left > 0; left--) at += BLOCK_PREFIX_BYTES + view.getUint16(at);
  return at;
}
