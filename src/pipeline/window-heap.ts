import { MOST_WINDOW_BYTES } from './limits.js';

const WORD_BYTES = Float64Array.BYTES_PER_ELEMENT;
const MOST_WORDS = MOST_WINDOW_BYTES / WORD_BYTES;
/** Past this the whole limit is reserved at once: untouched pages cost nothing, and a larger copy would stall the feed. */
const MOST_COPIED_WORDS = 1 << 21;
const LINE_WORDS = 8;

/** Made once, since an aggregate that is over its allowance can meet it again and again. */
export const NO_ROOM = new Error('no room for a window');

function reserve(wanted: number, least: number): Float64Array {
  try {
    return new Float64Array(wanted);
  } catch {
    if (wanted === least) throw NO_ROOM;
    return reserve(Math.max(least, Math.floor(wanted / 2)), least);
  }
}

/** The memory of all windows: blocks of 8-byte words, named by their offset. The first line stays zero, and reads as an empty cell. */
export class WindowHeap {
  /** Both views are replaced when the heap grows. They start small, so that V8 sees this before it optimises. */
  words: Float64Array = new Float64Array(LINE_WORDS);
  ints: Int32Array = new Int32Array(this.words.buffer);
  /** The words that the aggregate in hand may still take. */
  allowance = Infinity;
  usedWords = 0;
  private top = LINE_WORDS;
  /** By size, the first free block, whose first integer is the next. */
  private readonly freeBlocks = new Map<number, number>();

  /** A block of undefined content. Throws `NO_ROOM`. */
  allocate(size: number): number {
    if (size === 0) return 0;
    if (size > this.allowance) throw NO_ROOM;
    let block = this.freeBlocks.get(size) ?? 0;
    if (block === 0) block = this.extend(size);
    else this.freeBlocks.set(size, this.ints[2 * block]);
    this.allowance -= size;
    this.usedWords += size;
    return block;
  }

  allocateZeroed(size: number): number {
    const block = this.allocate(size);
    this.words.fill(0, block, block + size);
    return block;
  }

  free(block: number, size: number): void {
    if (size === 0) return;
    this.ints[2 * block] = this.freeBlocks.get(size) ?? 0;
    this.freeBlocks.set(size, block);
    this.allowance += size;
    this.usedWords -= size;
  }

  private extend(size: number): number {
    const block = this.top;
    const top = block + Math.ceil(size / LINE_WORDS) * LINE_WORDS;
    if (top > MOST_WORDS) throw NO_ROOM;
    if (top > this.words.length) {
      const words = reserve(top > MOST_COPIED_WORDS ? MOST_WORDS : top * 2, top);
      new Int32Array(words.buffer).set(this.ints.subarray(0, 2 * block));
      this.words = words;
      this.ints = new Int32Array(words.buffer);
    }
    this.top = top | 0;
    return block;
  }
}
