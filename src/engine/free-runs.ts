/** A cache line, in 8-byte words. */
export const LINE_WORDS = 8;
const LINE_INTS = 2 * LINE_WORDS;

// A free run describes itself in the integers of its first line. Its last line has its length too.
const NEXT = 0;
const PREVIOUS = 1;
const LENGTH = 2;

/** Runs of 2^n to 2^(n+1) - 1 lines are in list n. */
function listOf(lines: number): number {
  return 31 - Math.clz32(lines);
}

/**
 * The free parts of a heap, counted in lines. Runs that touch are merged and long ones are split, so what was freed at
 * one size serves any other. Each call takes a constant time. Line 0 is never free, and stands for none.
 */
export class FreeRuns {
  private readonly lists = new Int32Array(32);
  /** A bit for each list that is not empty. */
  private filledLists = 0;
  /** By line, 1 if a free run starts or ends with it. */
  private edges = new Uint8Array(1);

  constructor(private ints: Int32Array) {}

  /** Follows the heap into a larger array, of which the first `usedLines` were copied. */
  moveTo(ints: Int32Array, usedLines: number): void {
    const edges = new Uint8Array(Math.ceil(ints.length / LINE_INTS));
    edges.set(this.edges.subarray(0, usedLines));
    this.edges = edges;
    this.ints = ints;
  }

  /** The first line of a run that is no longer free, or 0 if none was found. */
  take(lines: number): number {
    const list = listOf(lines);
    let run = this.lists[list];
    if (run === 0 || this.lengthAt(run) < lines) {
      const longer = this.filledLists & (-2 << list);
      if (longer === 0) return 0;
      run = this.lists[listOf(longer & -longer)];
    }
    const length = this.remove(run);
    if (length > lines) this.insert(run + lines, length - lines);
    return run;
  }

  /** Frees a run. `top` is the line after the last in use, and so is the result. */
  give(run: number, lines: number, top: number): number {
    const start = this.edges[run - 1] === 0 ? run : run - this.remove(run - this.lengthAt(run - 1));
    let end = run + lines;
    if (end === top) return start;
    if (this.edges[end] !== 0) end += this.remove(end);
    this.insert(start, end - start);
    return top;
  }

  private lengthAt(edge: number): number {
    return this.ints[edge * LINE_INTS + LENGTH];
  }

  private insert(run: number, lines: number): void {
    const { ints, lists, edges } = this;
    const list = listOf(lines);
    const next = lists[list];
    const last = run + lines - 1;
    ints[run * LINE_INTS + NEXT] = next;
    ints[run * LINE_INTS + PREVIOUS] = 0;
    ints[run * LINE_INTS + LENGTH] = ints[last * LINE_INTS + LENGTH] = lines;
    if (next !== 0) ints[next * LINE_INTS + PREVIOUS] = run;
    lists[list] = run;
    this.filledLists |= 1 << list;
    edges[run] = edges[last] = 1;
  }

  /** Returns its length. */
  private remove(run: number): number {
    const { ints, lists, edges } = this;
    const lines = this.lengthAt(run);
    const list = listOf(lines);
    const next = ints[run * LINE_INTS + NEXT];
    const previous = ints[run * LINE_INTS + PREVIOUS];
    if (next !== 0) ints[next * LINE_INTS + PREVIOUS] = previous;
    if (previous !== 0) ints[previous * LINE_INTS + NEXT] = next;
    else lists[list] = next;
    if (lists[list] === 0) this.filledLists &= ~(1 << list);
    edges[run] = edges[run + lines - 1] = 0;
    return lines;
  }
}
