/**
 * Copies [start, end) to `at`, and returns the offset after the copy. The two ranges must not overlap.
 * `Buffer.copy` and `TypedArray.set` need a new view for each call, which costs more than a message's few words.
 */
export function copyBytes(from: DataView, start: number, end: number, to: DataView, at: number): number {
  const shift = at - start;
  if (end - start < 8) {
    for (let byte = start; byte < end; byte++) to.setUint8(byte + shift, from.getUint8(byte));
    return end + shift;
  }
  const last = end - 8;
  for (let word = start; word < last; word += 8) {
    to.setInt32(word + shift, from.getInt32(word, true), true);
    to.setInt32(word + shift + 4, from.getInt32(word + 4, true), true);
  }
  to.setInt32(last + shift, from.getInt32(last, true), true);
  to.setInt32(last + shift + 4, from.getInt32(last + 4, true), true);
  return end + shift;
}
