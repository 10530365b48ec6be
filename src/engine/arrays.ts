/** Shared memory, so that posting a prepared program to a worker copies none of its tables. */
export function sharedInts(length: number): Int32Array {
  return new Int32Array(new SharedArrayBuffer(length * Int32Array.BYTES_PER_ELEMENT));
}

export function sharedFloats(length: number): Float64Array {
  return new Float64Array(new SharedArrayBuffer(length * Float64Array.BYTES_PER_ELEMENT));
}

/** The same memory as 32-bit halves. An array that came from another process starts in the middle of its buffer. */
export function asHalves({ buffer, byteOffset, length }: Float64Array): Int32Array {
  return new Int32Array(buffer, byteOffset, 2 * length);
}

export function sharedCopy(source: ArrayLike<number>): Int32Array {
  const copy = sharedInts(source.length);
  copy.set(source);
  return copy;
}

/** `array` if it has that length, and else a longer copy. */
export function atLeast(array: Int32Array, length: number): Int32Array {
  if (length <= array.length) return array;
  const longer = new Int32Array(Math.max(length, array.length * 2));
  longer.set(array);
  return longer;
}
