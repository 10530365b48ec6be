const WORD = 8;
const RUN = 5 * WORD;
/** From this length up, a native copy is worth the views that it needs. */
const LONG_RANGE = 1024;

/**
 * Copies [start, end) to `at`, and returns the offset after the copy. The two ranges must not overlap.
 * `Buffer.copy` and `TypedArray.set` need a new view for each call, which costs more than a message's few words.
 */
export function copyBytes(from: DataView, start: number, end: number, to: DataView, at: number): number {
  const shift = (at - start) | 0;
  if (end - start < WORD) copyOneByOne(from, start, end, to, shift);
  else {
    const last = (end - WORD) | 0;
    for (let first = start | 0; first < end; first = (first + RUN) | 0) copyRun(from, first, last, to, shift);
  }
  return (end + shift) | 0;
}

/** The same for a range of any length. */
export function copyRange(from: DataView, start: number, end: number, to: DataView, at: number): void {
  if (end - start < LONG_RANGE) return void copyBytes(from, start, end, to, at);
  // `fill` is a plain memcpy. `set` goes byte by byte in shared memory, unless both sides are aligned alike.
  Buffer.from(to.buffer, to.byteOffset + at, end - start).fill(
    new Uint8Array(from.buffer, from.byteOffset + start, end - start),
  );
}

/** Five words, of which any past `last` falls on `last`. Messages differ in length, so a loop's end would be mispredicted. */
function copyRun(from: DataView, first: number, last: number, to: DataView, shift: number): void {
  const at0 = lesser(first, last);
  const at1 = lesser((first + WORD) | 0, last);
  const at2 = lesser((first + 2 * WORD) | 0, last);
  const at3 = lesser((first + 3 * WORD) | 0, last);
  const at4 = lesser((first + 4 * WORD) | 0, last);
  const word0 = from.getFloat64(at0, true);
  const word1 = from.getFloat64(at1, true);
  const word2 = from.getFloat64(at2, true);
  const word3 = from.getFloat64(at3, true);
  const word4 = from.getFloat64(at4, true);
  // Every double but NaN is sure to keep its bits.
  if (word0 !== word0 || word1 !== word1 || word2 !== word2 || word3 !== word3 || word4 !== word4)
    return copyOneByOne(from, at0, at4 + WORD, to, shift);
  to.setFloat64((at0 + shift) | 0, word0, true);
  to.setFloat64((at1 + shift) | 0, word1, true);
  to.setFloat64((at2 + shift) | 0, word2, true);
  to.setFloat64((at3 + shift) | 0, word3, true);
  to.setFloat64((at4 + shift) | 0, word4, true);
}

function copyOneByOne(from: DataView, start: number, end: number, to: DataView, shift: number): void {
  for (let byte = start; byte < end; byte++) to.setUint8(byte + shift, from.getUint8(byte));
}

/** `Math.min` without a branch. */
function lesser(a: number, b: number): number {
  const difference = (a - b) | 0;
  return (b + (difference & (difference >> 31))) | 0;
}
