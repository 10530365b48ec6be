import { copyBytes, copyRange } from '../common/copy-bytes.js';
import type { Instance } from './instance.js';
import { Region } from './layout/memory.js';

/** Input that has to be copied goes in pieces of this size, which stay in the cache. */
export const PIECE_BYTES = 256 * 1024;
export const MAX_PIECE_BYTES = Region.Host - Region.Input - 64;
const PAGE_BYTES = 4096;

/** Brings input within the kernel's reach. */
export class Input {
  private readonly ownBuffer: SharedArrayBuffer;
  private hostEnd: number = Region.Host;

  constructor(private readonly instance: Instance) {
    this.ownBuffer = instance.bytes.buffer;
  }

  /** Shared memory that starts a page. While there is room it is the engine's own, which needs no copying. */
  allocate(bytes: number): Uint8Array<SharedArrayBuffer> {
    const start = this.hostEnd;
    if (start + bytes > Region.State - PAGE_BYTES) return new Uint8Array(new SharedArrayBuffer(bytes));
    this.hostEnd += Math.ceil(bytes / PAGE_BYTES) * PAGE_BYTES;
    return new Uint8Array(this.ownBuffer, start, bytes);
  }

  isInPlace(view: DataView): boolean {
    return view.buffer === this.ownBuffer && view.byteOffset % 8 === 0;
  }

  /** Copies [start, end) in, and returns what to add to an offset to get its address. That is a multiple of 8. */
  copy(view: DataView, start: number, end: number): number {
    const address = Region.Input + (start % 8);
    // A native copy makes garbage, which a live batch must not.
    if (end - start < PIECE_BYTES) copyBytes(view, start, end, this.instance.view, address);
    else copyRange(view, start, end, this.instance.view, address);
    return address - start;
  }
}
