import { FreeRuns, LINE_WORDS } from './free-runs.js';
import { MAX_WINDOW_BYTES } from './limits.js';

const WORD_BYTES = Float64Array.BYTES_PER_ELEMENT;
const MAX_WORDS = MAX_WINDOW_BYTES / WORD_BYTES;
/** Past this the whole limit is reserved at once: untouched pages cost nothing, and a larger copy would stall the feed. */
const MAX_COPIED_WORDS = 1 << 21;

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

function linesFor(words: number): number {
  return Math.ceil(words / LINE_WORDS) | 0;
}

/**
 * The memory of all windows: blocks of 8-byte words, named by their offset. Each takes whole cache lines. The first
 * line stays zero, and reads as an empty cell.
 */
export class WindowHeap {
  /** Both views are replaced when the heap grows. They start small, so that V8 sees this before it optimises. */
  words: Float64Array = new Float64Array(LINE_WORDS);
  ints: Int32Array = new Int32Array(this.words.buffer);
  /** The words that the aggregate in hand may still take. */
  allowance = Infinity;
  usedWords = 0;
  /** The line after the last in use. */
  private top = 1;
  private readonly freeRuns = new FreeRuns(this.ints);

  /** A block of undefined content. Throws `NO_ROOM`. */
  allocate(size: number): number {
    if (size === 0) return 0;
    const lines = linesFor(size);
    const words = lines * LINE_WORDS;
    if (words > this.allowance) throw NO_ROOM;
    const line = this.freeRuns.take(lines) || this.extend(lines);
    this.allowance -= words;
    this.usedWords += words;
    return line * LINE_WORDS;
  }

  allocateZeroed(size: number): number {
    const block = this.allocate(size);
    this.words.fill(0, block, block + size);
    return block;
  }

  free(block: number, size: number): void {
    if (size === 0) return;
    const lines = linesFor(size);
    this.top = this.freeRuns.give(linesFor(block), lines, this.top);
    this.allowance += lines * LINE_WORDS;
    this.usedWords -= lines * LINE_WORDS;
  }

  private extend(lines: number): number {
    const line = this.top;
    const end = (line + lines) * LINE_WORDS;
    if (end > MAX_WORDS) throw NO_ROOM;
    if (end > this.words.length) {
      const words = reserve(end > MAX_COPIED_WORDS ? MAX_WORDS : end * 2, end);
      const ints = new Int32Array(words.buffer);
      ints.set(this.ints.subarray(0, 2 * line * LINE_WORDS));
      this.freeRuns.moveTo(ints, line);
      this.words = words;
      this.ints = ints;
    }
    this.top = line + lines;
    return line;
  }
}
