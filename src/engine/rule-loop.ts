import type { Batch } from './batch.js';
import type { Evaluator } from './evaluator.js';
import type { LAYOUTS } from './layouts.js';
import type { PreparedProgram } from './prepare.js';
import type { ShortcutLoop } from './shortcut-loop.js';
import type { Shortcuts } from './shortcuts.js';
import type { Verdicts } from './verdicts.js';

export interface RuleLoopSetup {
  readonly program: PreparedProgram;
  readonly batch: Batch;
  readonly verdicts: Verdicts;
  readonly layouts: typeof LAYOUTS;
}

/** Gives the batch its verdicts. If it throws, the message in hand is the one that failed, and those before it stand. */
export type RuleLoop = (evaluator: Evaluator) => void;

/**
 * For `instantiate`. It does the usual steps in place: fields of up to 32 bits, full count windows, and comparisons that
 * are not close. For any other step it makes the message the one in hand, and asks the evaluator. Messages are named by
 * their slot in the batch. Edges are picked by arithmetic, since a branch on a price is a coin toss.
 */
export function makeRuleLoop(
  setup: RuleLoopSetup & { readonly shortcut: (ShortcutLoop & { readonly table: Shortcuts }) | undefined },
): RuleLoop {
  const { program, batch, verdicts, layouts, shortcut } = setup;
  const { access, leafPortSet, leafUpdateSet } = program;
  const { nodes, bounds, targets, guides } = program.graph;
  const { starts: feedStarts, members: feedMembers } = program.aggregateSets;
  const { records: comparisons } = program.comparisons;
  const factors = program.comparisons.factors.nearest;
  const columnOfType = program.columns.ofType;
  const rowSize = 1 + program.columns.sampleTypes.length;
  const hasAggregates = program.aggregates.keys.length > 0;
  const hasUpdates = program.updates.records.length > 0;
  const { starts, types, symbols } = batch;
  const { offsets: verdictOffsets, sets: verdictSets, symbols: verdictSymbols } = verdicts;
  const { WORD, MODE_MASK, SKIP_SHIFT, WIDTH_SHIFT, OFFSET_SHIFT } = layouts.ACCESS;
  const { KIND, SUBJECT, OTHERWISE, FIRST_EDGE, FIRST_GUIDE, LAST_BUCKET } = layouts.NODE;
  const { COMPARISON, NARROW } = layouts.NODE_KIND;
  const {
    SHAPE,
    FIELD,
    MESSAGES,
    STORE,
    SLOT_MASK,
    FED_BY,
    FED_CELL,
    SIZE: AGGREGATE_SIZE,
  } = layouts.AGGREGATE;
  const { BY_SYMBOL, LAST_USUAL } = layouts.SHAPE;
  const { NUMERATOR, DENOMINATOR, RING, OLDEST, LENGTH } = layouts.CELL;
  const { LEFT, RIGHT, OUTCOMES, SIZE: COMPARISON_SIZE, SURELY_EXACT, MARGIN } = layouts.COMPARISON;
  const {
    field: FIELD_OPERAND,
    aggregate: AGGREGATE_OPERAND,
    one: ONE,
    KIND_MASK,
    KIND_BITS,
  } = layouts.OPERAND;
  const { SMALL_SUM, TYPE_CODES } = layouts;

  /** Fewer messages than this gain nothing from loading their state ahead. */
  const MIN_TOUCHED = 4;
  const HINT_MASK = (1 << 15) - 1;
  /** By symbol, the cell and the entry that its last message fed, as offsets in `heap.ints`. They are only hints. */
  const lastCells = new Int32Array(hasAggregates ? HINT_MASK + 1 : 0);
  const lastEntries = new Int32Array(lastCells.length);

  /** Loads what the batch's messages are likely to feed side by side, so that their cache misses overlap. */
  function touchWindows(ints: Int32Array): number {
    const { count } = batch;
    let touched = 0;
    for (let slot = 0; slot < count; slot++) {
      const cell = lastCells[symbols[slot] & HINT_MASK];
      const next = (lastEntries[symbols[slot] & HINT_MASK] + 2) | 0;
      if (cell < ints.length && next < ints.length) touched |= ints[cell] | ints[next];
    }
    return touched;
  }

  function readWord(view: DataView, slot: number, how: number): number {
    const word = view.getInt32((starts[slot] + (how >> OFFSET_SHIFT) - 4) | 0);
    return (word >>> ((how >> SKIP_SHIFT) & 7)) & (-1 >>> ~(how >> WIDTH_SHIFT));
  }

  /** The message's value takes the place of the oldest. */
  function feed(evaluator: Evaluator, view: DataView, slot: number, aggregate: number): void {
    const { records, serial, heap } = evaluator.aggregates;
    const { words, ints } = heap;
    const at = (aggregate * AGGREGATE_SIZE) | 0;
    const shape = records[(at + SHAPE) | 0];
    let cell = records[(at + STORE) | 0];
    if ((shape & BY_SYMBOL) !== 0) {
      const symbol = symbols[slot];
      const home = (cell + (symbol & records[(at + SLOT_MASK) | 0])) << 1;
      cell = ints[home] === symbol ? ints[home | 1] : evaluator.aggregates.findCell(aggregate, symbol);
    }
    const messages = records[(at + MESSAGES) | 0];
    if ((shape & ~BY_SYMBOL) <= LAST_USUAL && ints[((cell << 1) + LENGTH) | 0] === messages) {
      const how = access[(Math.imul(records[(at + FIELD) | 0], TYPE_CODES) + types[slot]) | 0];
      const oldest = ints[((cell << 1) + OLDEST) | 0];
      const entry = (ints[((cell << 1) + RING) | 0] + oldest) << 1;
      if ((how & MODE_MASK) === WORD && ints[entry] === 0) {
        const value = readWord(view, slot, how);
        const sum = words[(cell + NUMERATOR) | 0] + ((value >>> 0) - (ints[entry | 1] >>> 0));
        if (Math.abs(sum) < SMALL_SUM) {
          words[(cell + NUMERATOR) | 0] = sum;
          ints[entry | 1] = value;
          ints[((cell << 1) + OLDEST) | 0] = (oldest + 1) & ((oldest + 1 - messages) >> 31);
          records[(at + FED_BY) | 0] = serial;
          records[(at + FED_CELL) | 0] = cell;
          lastEntries[symbols[slot] & HINT_MASK] = entry;
          return;
        }
      }
    }
    evaluator.takeUp(slot);
    evaluator.aggregates.feed(aggregate, cell);
    lastCells[symbols[slot] & HINT_MASK] = cell << 1;
    lastEntries[symbols[slot] & HINT_MASK] = evaluator.aggregates.newestEntry(aggregate) << 1;
  }

  /** 1 if it holds. It cross-multiplies two fractions in doubles, and asks for the exact answer when they are close. */
  function compare(evaluator: Evaluator, view: DataView, slot: number, comparison: number): number {
    const at = Math.imul(comparison, COMPARISON_SIZE);
    // Each turn multiplies one operand in, and swaps the sides.
    let near = factors[comparison << 1];
    let far = factors[(comparison << 1) | 1];
    for (let side = LEFT; side <= RIGHT; side++) {
      const operand = comparisons[(at + side) | 0];
      const kind = operand & KIND_MASK;
      const index = operand >> KIND_BITS;
      if (kind === AGGREGATE_OPERAND) {
        const cell = evaluator.aggregates.fedCell(index);
        const { words } = evaluator.aggregates.heap;
        const denominator = words[(cell + DENOMINATOR) | 0] + words[(cell + DENOMINATOR + 1) | 0];
        if (denominator === 0) return 0;
        near *= words[(cell + NUMERATOR) | 0] + words[(cell + NUMERATOR + 1) | 0];
        far *= denominator;
      } else if (kind !== ONE) {
        const how = kind === FIELD_OPERAND ? access[(Math.imul(index, TYPE_CODES) + types[slot]) | 0] : 0;
        if ((how & MODE_MASK) === WORD) {
          near *= readWord(view, slot, how) >>> 0;
        } else {
          evaluator.takeUp(slot);
          if (!evaluator.comparisons.approximate(operand)) return 0;
          near *= evaluator.comparisons.approximation;
        }
      }
      const done = near;
      near = far;
      far = done;
    }
    const size = Math.abs(near) + Math.abs(far);
    if (size < SURELY_EXACT || Math.abs(near - far) > size * MARGIN)
      return (comparisons[(at + OUTCOMES) | 0] >> (+(near >= far) + +(near > far))) & 1;
    evaluator.takeUp(slot);
    return evaluator.comparisons.test(comparison);
  }

  function leafFrom(evaluator: Evaluator, view: DataView, slot: number, start: number): number {
    let node = start | 0;
    while (node >= 0) {
      const kind = nodes[(node + KIND) | 0];
      const subject = nodes[(node + SUBJECT) | 0];
      if (kind === COMPARISON) {
        node = nodes[(node + OTHERWISE + compare(evaluator, view, slot, subject)) | 0];
        continue;
      }
      const how = access[(Math.imul(subject, TYPE_CODES) + types[slot]) | 0];
      if (kind === NARROW && (how & MODE_MASK) === WORD) {
        const value = readWord(view, slot, how) >>> 0;
        const lastBucket = nodes[(node + LAST_BUCKET) | 0];
        let edge = nodes[(node + FIRST_EDGE) | 0];
        if (lastBucket !== 0) {
          const place = (value - bounds[(edge + 1) | 0]) * bounds[edge];
          const isPast = (0 - +(place >= lastBucket)) | 0;
          const bucket = (place & ~isPast & (0 - +(place >= 0))) | (lastBucket & isPast);
          edge = guides[(nodes[(node + FIRST_GUIDE) | 0] + bucket) | 0];
        }
        edge = (edge + +(value >= bounds[(edge + 1) | 0])) | 0;
        if (value < bounds[(edge + 1) | 0]) {
          node = targets[edge];
          continue;
        }
      }
      evaluator.takeUp(slot);
      node = evaluator.walker.step(node) | 0;
    }
    return ~node;
  }

  return function runRules(evaluator) {
    const { book, portSets, updateSets } = evaluator;
    const { view } = evaluator.message;
    const { rows } = evaluator.joined;
    const plans = evaluator.joined.plans.members;
    const { count } = batch;
    const keepsAll = book === undefined ? 0 : 1;
    shortcut?.table.serve(evaluator);
    if (count >= MIN_TOUCHED) {
      const { ints } = evaluator.aggregates.heap;
      if (shortcut !== undefined) batch.touched = shortcut.touch(ints);
      else if (hasAggregates) batch.touched = touchWindows(ints);
    }
    for (let slot = 0; slot < count; slot++) {
      if (shortcut !== undefined) {
        slot = shortcut.take(evaluator, slot) | 0;
        if (slot === count) return;
      }
      const plan = rows[(Math.imul(symbols[slot], rowSize) + 1 + columnOfType[types[slot]]) | 0];
      let at = (plan + 2) | 0;
      if (hasAggregates) {
        evaluator.aggregates.startMessage();
        for (const end = (at + plans[plan]) | 0; at < end; at++) {
          const set = plans[at] < 0 ? ~plans[at] : leafFrom(evaluator, view, slot, plans[at]);
          for (let member = feedStarts[set]; member < feedStarts[set + 1]; member++)
            feed(evaluator, view, slot, feedMembers[member]);
        }
      }
      const matchCount = plans[(plan + 1) | 0];
      let ports = 0;
      for (const end = (at + matchCount) | 0; at < end; at++) {
        const leaf = plans[at] < 0 ? ~plans[at] : leafFrom(evaluator, view, slot, plans[at]);
        if (hasUpdates) updateSets.include(leafUpdateSet[leaf]);
        ports = leafPortSet[leaf];
        if (matchCount > 1) portSets.include(ports);
      }
      if (matchCount > 1) ports = portSets.finish() | 0;
      if (hasUpdates) {
        evaluator.takeUp(slot);
        evaluator.update();
      }
      shortcut?.table.learn(evaluator, symbols[slot], types[slot], plan);
      // A message with no ports is written too, but counted only if a book port may yet take it.
      const verdict = verdicts.count;
      verdictOffsets[verdict] = starts[slot];
      verdictSets[verdict] = ports;
      verdictSymbols[verdict] = symbols[slot];
      verdicts.count = (verdict + (((0 - ports) >>> 31) | keepsAll)) | 0;
    }
  };
}
