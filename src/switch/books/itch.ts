import { UsageError } from '../../common/errors.js';
import type { Format } from '../../format/format.js';

/**
 * The parts of ITCH 5.0 that mending reads and writes, as offsets in a message:
 *
 *     all    type 0, locate 1, timestamp 5
 *     A F    reference 11, side 19, shares 20, symbol 24, price 32, and in F the MPID 36
 *     E C X  reference 11, shares 19
 *     D      reference 11
 *     U      reference 11, new reference 19, shares 27, price 31
 *     R H Y h  symbol 11
 */
export const [LOCATE, TIMESTAMP, REFERENCE, BODY] = [1, 5, 11, 11];
export const [SIDE, SHARES, SYMBOL, PRICE] = [19, 20, 24, 32];
export const REDUCED_SHARES = 19;
export const [NEW_REFERENCE, NEW_SHARES, NEW_PRICE] = [19, 27, 31];
export const [REFERENCE_BYTES, SYMBOL_BYTES] = [8, 8];

const LENGTHS_BY_LETTER = {
  A: 36,
  F: 40,
  E: 31,
  C: 36,
  X: 23,
  D: 19,
  U: 35,
  S: 12,
  R: 39,
  H: 25,
  Y: 20,
  h: 21,
  V: 35,
  W: 12,
};
export const [ADD, ADD_WITH_MPID, EXECUTED, EXECUTED_AT_PRICE, CANCEL, DELETE, REPLACE] =
  Buffer.from('AFECXDU');

/** By type, and 0 for a type that says nothing of the book. */
export const LENGTHS = new Uint8Array(256);
for (const [letter, length] of Object.entries(LENGTHS_BY_LETTER)) LENGTHS[letter.charCodeAt(0)] = length;

export function requireItch({ messages }: Format, flag: string): void {
  const known = messages.filter(({ typeCode, length }) => LENGTHS[typeCode] === length);
  if (known.length < Object.keys(LENGTHS_BY_LETTER).length)
    throw new UsageError(`${flag} needs the messages of ITCH 5.0, which this format does not have`);
}
