import * as abi from './abi.js';
import { NativeMemory, type Libc } from './libc.js';

/** The array that `recvmmsg` and `sendmmsg` take, with each header pointing at parts of its own. */
export function createMessageHeaders(
  libc: Libc,
  count: number,
): { headers: NativeMemory; parts: NativeMemory } {
  const headers = new NativeMemory(libc, count * abi.HEADER_BYTES);
  const parts = new NativeMemory(libc, count * abi.PARTS_BYTES);
  for (let index = 0; index < count; index++) {
    const header = index * abi.HEADER_BYTES;
    const part = index * abi.PARTS_BYTES;
    headers.point(header + abi.HEADER_NAME, parts, part + abi.NAME);
    headers.point(header + abi.HEADER_VECTOR, parts, part + abi.VECTOR_BASE);
    headers.point(header + abi.HEADER_CONTROL, parts, part + abi.CONTROL);
    headers.view.setInt32(header + abi.HEADER_NAME_LENGTH, abi.NAME_BYTES, true);
    headers.view.setInt32(header + abi.HEADER_VECTOR_COUNT, 1, true);
    parts.view.setUint16(part + abi.NAME, abi.AF_INET, true);
  }
  return { headers, parts };
}
