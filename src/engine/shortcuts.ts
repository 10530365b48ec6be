import { COMPARISON, OPERAND } from './comparisons.js';
import type { Evaluator } from './evaluator.js';
import { TYPE_CODES } from './field-access.js';
import { AGGREGATE, SHAPE } from './lower-aggregates.js';
import { NODE, NODE_KIND } from './lower-diagrams.js';
import type { PreparedProgram } from './prepare.js';
import { CELL } from './window-layout.js';

/** A symbol's record, which is one cache line. The test is `sum × SUM_FACTOR` against `CONSTANT + value × VALUE_FACTOR`. */
export const SHORTCUT = {
  // Offsets in integers.
  /** A bit for each column whose messages have this plan. */
  COLUMNS: 0,
  PLAN: 1,
  /** The row of the aggregate's field in the access table. */
  ACCESS_ROW: 2,
  CELL: 3,
  RING: 4,
  MESSAGES: 5,
  /** The ports for a sum that is less, equal and greater. */
  PORTS: 6,
  /** The entry last replaced, as an offset in `heap.ints`. */
  LAST_ENTRY: 9,
  INTS: 16,
  // Offsets in words.
  SUM_FACTOR: 5,
  CONSTANT: 6,
  VALUE_FACTOR: 7,
  /** Later symbols do without. */
  SYMBOLS: 1 << 15,
} as const;

const MAX_COLUMNS = 32;

/**
 * The commonest stateful rule feeds one average or sum over a count window, and compares it with a constant or with the
 * message's own value. Once such a window is full, its symbol's plan, aggregate, comparison and leaves are joined into
 * one record here.
 */
export class Shortcuts {
  readonly words = new Float64Array((SHORTCUT.SYMBOLS * SHORTCUT.INTS) / 2);
  readonly ints = new Int32Array(this.words.buffer);
  /** The evaluator whose cells the records name. */
  private owner: Evaluator | undefined = undefined;

  constructor(private readonly program: PreparedProgram) {}

  static suit({ aggregates, updates, columns, ports }: PreparedProgram): boolean {
    return (
      updates.records.length === 0 &&
      !ports.some(({ book }) => book) &&
      columns.sampleTypes.length <= MAX_COLUMNS &&
      aggregates.keys.some((_, index) => isUsual(aggregates.records, index))
    );
  }

  serve(evaluator: Evaluator): void {
    if (this.owner === evaluator) return;
    if (this.owner !== undefined) this.ints.fill(0);
    this.owner = evaluator;
  }

  /** Makes a record if the plan is of that kind. A message with this symbol, type and plan has just been judged. */
  learn(evaluator: Evaluator, symbol: number, type: number, plan: number): void {
    const { graph, aggregateSets, aggregates, columns } = this.program;
    const plans = evaluator.joined.plans.members;
    if (symbol >= SHORTCUT.SYMBOLS || plans[plan] !== 1 || plans[plan + 1] !== 1) return;
    const set = ~plans[plan + 2];
    const node = plans[plan + 3];
    if (set < 0 || node < 0 || aggregateSets.starts[set + 1] - aggregateSets.starts[set] !== 1) return;
    const aggregate = aggregateSets.members[aggregateSets.starts[set]];
    const cell = evaluator.aggregates.fedCell(aggregate);
    const messages = aggregates.records[aggregate * AGGREGATE.SIZE + AGGREGATE.MESSAGES];
    const at = symbol * SHORTCUT.INTS;
    const { ints } = this;
    const isReady =
      isUsual(evaluator.aggregates.records, aggregate) &&
      evaluator.aggregates.heap.ints[2 * cell + CELL.LENGTH] === messages &&
      // One with a limit of its own may lose its cells.
      aggregates.mostWords[aggregate] === Infinity &&
      graph.nodes[node + NODE.KIND] === NODE_KIND.COMPARISON;
    if (!isReady) return;
    if (ints[at + SHORTCUT.COLUMNS] === 0) {
      if (!this.writeTest(evaluator, at, node, aggregate, cell)) return;
      ints[at + SHORTCUT.PLAN] = plan;
      ints[at + SHORTCUT.CELL] = cell;
      ints[at + SHORTCUT.RING] = evaluator.aggregates.heap.ints[2 * cell + CELL.RING];
      ints[at + SHORTCUT.MESSAGES] = messages;
    }
    if (ints[at + SHORTCUT.PLAN] === plan) ints[at + SHORTCUT.COLUMNS] |= 1 << columns.ofType[type];
  }

  /** Returns false if the node's comparison, or what follows it, is of another kind. */
  private writeTest(
    evaluator: Evaluator,
    at: number,
    node: number,
    aggregate: number,
    cell: number,
  ): boolean {
    const { graph, comparisons, aggregates, leafPortSet } = this.program;
    const comparison = graph.nodes[node + NODE.SUBJECT];
    const record = comparison * COMPARISON.SIZE;
    const field = aggregates.records[aggregate * AGGREGATE.SIZE + AGGREGATE.FIELD];
    const sumOperand = OPERAND.aggregate | (aggregate << OPERAND.KIND_BITS);
    const side =
      comparisons.records[record + COMPARISON.LEFT] === sumOperand ? COMPARISON.LEFT : COMPARISON.RIGHT;
    const other = comparisons.records[record + 1 - side];
    const isValue = other === (OPERAND.field | (field << OPERAND.KIND_BITS));
    if (comparisons.records[record + side] !== sumOperand || (!isValue && other !== OPERAND.one))
      return false;
    for (let outcome = 0; outcome < 3; outcome++) {
      const bit = side === COMPARISON.LEFT ? outcome : 2 - outcome;
      const target =
        graph.nodes[node + NODE.OTHERWISE + ((comparisons.records[record + COMPARISON.OUTCOMES] >> bit) & 1)];
      if (target >= 0) return false;
      this.ints[at + SHORTCUT.PORTS + outcome] = leafPortSet[~target];
    }
    const { nearest } = comparisons.factors;
    const otherFactor =
      nearest[2 * comparison + 1 - side] * evaluator.aggregates.heap.words[cell + CELL.DENOMINATOR];
    this.ints[at + SHORTCUT.ACCESS_ROW] = field * TYPE_CODES;
    this.words[at / 2 + SHORTCUT.SUM_FACTOR] = nearest[2 * comparison + side];
    this.words[at / 2 + SHORTCUT.CONSTANT] = isValue ? 0 : otherFactor;
    this.words[at / 2 + SHORTCUT.VALUE_FACTOR] = isValue ? otherFactor : 0;
    return true;
  }
}

function isUsual(records: Int32Array, aggregate: number): boolean {
  return (records[aggregate * AGGREGATE.SIZE + AGGREGATE.SHAPE] & ~SHAPE.BY_SYMBOL) <= SHAPE.LAST_USUAL;
}
