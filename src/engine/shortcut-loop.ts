import type { Evaluator } from './evaluator.js';
import type { RuleLoopSetup } from './rule-loop.js';
import type { Shortcuts } from './shortcuts.js';

export interface ShortcutLoop {
  /** Loads the cells and entries of the batch's messages side by side, so that their cache misses overlap. */
  readonly touch: (heap: Int32Array) => number;
  /** Judges messages from a slot on while they have a shortcut, and returns the slot of the first that has none. */
  readonly take: (evaluator: Evaluator, first: number) => number;
}

/** For `instantiate`. */
export function makeShortcutLoop(setup: RuleLoopSetup & { readonly shortcuts: Shortcuts }): ShortcutLoop {
  const { program, batch, verdicts, layouts } = setup;
  const { ints: records, words: recordWords } = setup.shortcuts;
  const { access } = program;
  const columnOfType = program.columns.ofType;
  const { starts, types, symbols } = batch;
  const { offsets: verdictOffsets, sets: verdictSets, symbols: verdictSymbols } = verdicts;
  const { WORD, MODE_MASK, SKIP_SHIFT, WIDTH_SHIFT, OFFSET_SHIFT } = layouts.ACCESS;
  const { COLUMNS, ACCESS_ROW, CELL, RING, MESSAGES, PORTS, LAST_ENTRY, INTS, SYMBOLS } = layouts.SHORTCUT;
  const { SUM_FACTOR, CONSTANT, VALUE_FACTOR } = layouts.SHORTCUT;
  const { NUMERATOR, OLDEST } = layouts.CELL;
  const { SURELY_EXACT } = layouts.COMPARISON;

  function touch(heap: Int32Array): number {
    const { count } = batch;
    let touched = 0;
    for (let slot = 0; slot < count; slot++) {
      const at = (symbols[slot] & (SYMBOLS - 1)) * INTS;
      touched |= heap[records[at + CELL] << 1] | heap[records[at + LAST_ENTRY]];
    }
    return touched;
  }

  function take(evaluator: Evaluator, first: number): number {
    const { words, ints } = evaluator.aggregates.heap;
    const { view } = evaluator.message;
    const { count } = batch;
    let verdict = verdicts.count | 0;
    let slot = first | 0;
    for (; slot < count; slot++) {
      const symbol = symbols[slot];
      const type = types[slot];
      const at = (symbol & (SYMBOLS - 1)) * INTS;
      if (symbol >= SYMBOLS || ((records[at + COLUMNS] >> columnOfType[type]) & 1) === 0) break;
      const how = access[(records[at + ACCESS_ROW] + type) | 0];
      if ((how & MODE_MASK) !== WORD) break;
      const start = starts[slot];
      const word = view.getInt32((start + (how >> OFFSET_SHIFT) - 4) | 0);
      const value = ((word >>> ((how >> SKIP_SHIFT) & 7)) & (-1 >>> ~(how >> WIDTH_SHIFT))) >>> 0;
      const cell = records[at + CELL];
      const oldest = ints[((cell << 1) + OLDEST) | 0];
      const entry = (records[at + RING] + oldest) << 1;
      const sum = words[(cell + NUMERATOR) | 0] + value - (ints[entry | 1] >>> 0);
      const left = sum * recordWords[(at >> 1) + SUM_FACTOR];
      const right = recordWords[(at >> 1) + CONSTANT] + value * recordWords[(at >> 1) + VALUE_FACTOR];
      const isExact = Math.abs(sum) + Math.abs(left) + Math.abs(right) < SURELY_EXACT;
      if (!isExact || ints[entry] !== 0 || words[(cell + NUMERATOR + 1) | 0] !== 0) break;

      words[(cell + NUMERATOR) | 0] = sum;
      ints[entry | 1] = value;
      ints[((cell << 1) + OLDEST) | 0] = (oldest + 1) & ((oldest + 1 - records[at + MESSAGES]) >> 31);
      records[at + LAST_ENTRY] = entry;
      const ports = records[at + PORTS + +(left >= right) + +(left > right)];
      verdictOffsets[verdict] = start;
      verdictSets[verdict] = ports;
      verdictSymbols[verdict] = symbol;
      verdict = (verdict + ((0 - ports) >>> 31)) | 0;
    }
    verdicts.count = verdict;
    return slot;
  }

  return { touch, take };
}
