import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import { COMPARED_MESSAGES } from './limits.js';
import { HEADER_BYTES, readSequence } from './packet.js';

const MIXER = 0x9e3779b1;

function checksum(view: DataView, start: number, end: number): number {
  let sum = 0;
  let at = start;
  for (; at + 4 <= end; at += 4) {
    sum = Math.imul(sum ^ view.getInt32(at, true), MIXER);
    sum ^= sum >>> 15;
  }
  for (; at < end; at++) sum = Math.imul(sum ^ view.getUint8(at), MIXER);
  return sum;
}

/** Compares each message with its copy on the other line, since two channels may share a session's name. */
export class CopyCheck {
  /** The number of the latest message whose copies differed. */
  latest = 0;
  /** For each recent message: its number, negative if line 1 brought it, and then its checksum. */
  private readonly slots = new Float64Array(2 * COMPARED_MESSAGES);

  clear(): void {
    this.slots.fill(0);
  }

  /** Takes a well-formed packet from line 0 or 1, and returns how many of its messages differ from their copies. */
  check(view: DataView, start: number, end: number, line: number): number {
    const { slots } = this;
    const first = readSequence(view, start);
    let differing = 0;
    for (let at = start + HEADER_BYTES, index = 0; at < end; index++) {
      const next = at + BLOCK_PREFIX_BYTES + view.getUint16(at);
      const sequence = first + index;
      const slot = 2 * (sequence & (COMPARED_MESSAGES - 1));
      const own = line === 0 ? sequence : -sequence;
      const sum = checksum(view, at, next);
      if (slots[slot] !== -own) {
        slots[slot] = own;
        slots[slot + 1] = sum;
      } else if (slots[slot + 1] !== sum) {
        this.latest = sequence;
        differing++;
      }
      at = next;
    }
    return differing;
  }
}
