import { UserError } from '../common/errors.js';
import { CellStore } from './cell-store.js';
import type { AggregateState } from './inspection.js';
import { MAX_WINDOW_BYTES } from './limits.js';
import { AGGREGATE, lowerAggregates, SHAPE, type AggregateTable } from './lower-aggregates.js';
import type { Message } from './message.js';
import { WideInteger } from './wide-integer.js';
import { NO_ROOM, WindowHeap } from './window-heap.js';
import { CELL, FUNCTION, WINDOW } from './window-layout.js';
import { Windows } from './windows.js';

const { SHAPE: SHAPE_OF, FIELD, WEIGHT_FIELD, FED_BY, FED_CELL, SIZE } = AGGREGATE;
const { FUNCTION_MASK, WINDOW_MASK, OVERFLOWED } = SHAPE;
const LAST_SERIAL = 2 ** 30;
const NO_AGGREGATES = lowerAggregates([]);

/** The state of all aggregates. It outlives a program, so that those that stay keep their windows. */
export class Aggregates {
  readonly heap = new WindowHeap();
  private table = NO_AGGREGATES;
  records = new Int32Array(0);
  private usedWords = new Float64Array(0);
  /** When each time window that overflowed has filled again. */
  private exactFromNs = new Float64Array(0);
  /** Of the message in hand. */
  serial = 1;
  private readonly windows: Windows;
  private readonly cells: CellStore;

  constructor(
    private readonly message: Message,
    private readonly onOverflow: ((aggregate: number) => void) | undefined,
  ) {
    this.windows = new Windows(this.heap, message);
    this.cells = new CellStore(this.heap, this.windows);
  }

  load(table: AggregateTable): void {
    const { records: oldRecords, usedWords, exactFromNs } = this;
    const leaving = new Map(this.table.keys.map((key, index) => [key, index]));
    this.table = table;
    this.records = Int32Array.from(table.records);
    this.usedWords = new Float64Array(table.keys.length);
    this.exactFromNs = new Float64Array(table.keys.length);
    table.keys.forEach((key, index) => {
      const old = leaving.get(key);
      if (old === undefined) return;
      leaving.delete(key);
      for (let field = 0; field < SIZE; field++)
        this.records[index * SIZE + field] = oldRecords[old * SIZE + field];
      this.usedWords[index] = usedWords[old];
      this.exactFromNs[index] = exactFromNs[old];
    });
    for (const old of leaving.values()) this.cells.freeAll(oldRecords, old * SIZE);
  }

  /** From here on, no aggregate has been fed by the message in hand. */
  startMessage(): void {
    if (++this.serial < LAST_SERIAL) return;
    for (let at = 0; at < this.records.length; at += SIZE) this.records[at + FED_BY] = 0;
    this.serial = 1;
  }

  /** 0 if there is none yet. */
  findCell(aggregate: number, symbol: number): number {
    return this.cells.find(this.records, aggregate * SIZE, symbol);
  }

  /** The message in hand must have all the fields that the aggregate needs. `cell` is what `findCell` gives. */
  feed(aggregate: number, cell: number): void {
    const at = aggregate * SIZE;
    this.records[at + FED_BY] = this.serial;
    this.records[at + FED_CELL] = this.feedCell(aggregate, cell);
  }

  /** The cell that the message in hand fed, or 0 if comparisons with the aggregate are false. */
  fedCell(aggregate: number): number {
    const at = aggregate * SIZE;
    return this.records[at + FED_BY] === this.serial ? this.records[at + FED_CELL] : 0;
  }

  /** Where in the heap the message in hand left its entry, if it did. */
  newestEntry(aggregate: number): number {
    return this.windows.rings.newest(this.fedCell(aggregate));
  }

  readNumerator(aggregate: number, cell: number, into: WideInteger): WideInteger {
    return this.windows.readNumerator(cell, this.isExtreme(aggregate), into);
  }

  readDenominator(aggregate: number, cell: number, into: WideInteger): WideInteger {
    return this.windows.readDenominator(cell, this.isExtreme(aggregate), into);
  }

  /** As of the message in hand. */
  describe(aggregate: number): AggregateState {
    const fed = this.records[aggregate * SIZE + FED_BY] === this.serial;
    const cell = this.findCell(aggregate, this.message.symbol);
    if (cell === 0 || !this.isExact(aggregate, cell)) return { fed, value: undefined };
    this.select(aggregate);
    this.windows.expire(cell);
    const denominator = this.readDenominator(aggregate, cell, new WideInteger()).toBigInt();
    if (denominator === 0n) return { fed, value: undefined };
    return {
      fed,
      value: { numerator: this.readNumerator(aggregate, cell, new WideInteger()).toBigInt(), denominator },
    };
  }

  private isExtreme(aggregate: number): boolean {
    return (this.records[aggregate * SIZE + SHAPE_OF] & FUNCTION_MASK) >= FUNCTION.min;
  }

  private select(aggregate: number): void {
    const shape = this.records[aggregate * SIZE + SHAPE_OF];
    this.windows.function = shape & FUNCTION_MASK;
    this.windows.window = shape & WINDOW_MASK;
    this.windows.span = this.table.spans[aggregate];
  }

  private takeIn(field: number, at: number): void {
    const { message, windows } = this;
    if (field < 0) return;
    message.read(field);
    windows.incoming[at] = message.high;
    windows.incoming[at + 1] = message.low;
  }

  /** Returns what `fedCell` will. */
  private feedCell(aggregate: number, knownCell: number): number {
    const { records, heap } = this;
    const at = aggregate * SIZE;
    this.select(aggregate);
    this.takeIn(records[at + FIELD], 0);
    this.takeIn(records[at + WEIGHT_FIELD], 2);
    heap.allowance = this.table.mostWords[aggregate] - this.usedWords[aggregate];
    const usedByOthers = heap.usedWords - this.usedWords[aggregate];
    try {
      const cell = knownCell || this.cells.create(records, at, this.message.symbol);
      this.windows.feed(cell);
      this.usedWords[aggregate] = heap.usedWords - usedByOthers;
      return this.isExact(aggregate, cell) ? cell : 0;
    } catch (error) {
      if (error !== NO_ROOM) throw error;
      this.overflow(aggregate);
      return 0;
    }
  }

  private isExact(aggregate: number, cell: number): boolean {
    const shape = this.records[aggregate * SIZE + SHAPE_OF];
    if ((shape & OVERFLOWED) === 0) return true;
    if ((shape & WINDOW_MASK) === WINDOW.count)
      return this.heap.words[cell + CELL.CLOCK] >= this.table.spans[aggregate];
    return this.message.nowNs >= this.exactFromNs[aggregate];
  }

  /** An aggregate with a limit of its own starts afresh, and has no value until its window holds all that it should. */
  private overflow(aggregate: number): void {
    const { labels, mostWords, spans } = this.table;
    if (mostWords[aggregate] === Infinity) {
      throw new UserError(
        `the aggregates' windows passed their memory limit of ${MAX_WINDOW_BYTES / 2 ** 20} MiB while feeding ` +
          `${labels[aggregate]}; use shorter or tumbling windows, or narrower conditions beside them`,
      );
    }
    const at = aggregate * SIZE;
    const shape = this.records[at + SHAPE_OF];
    const { nowNs } = this.message;
    const elapsedNs = (shape & WINDOW_MASK) === WINDOW.tumbling ? nowNs % spans[aggregate] : 0;
    this.cells.freeAll(this.records, at);
    this.usedWords[aggregate] = 0;
    this.exactFromNs[aggregate] = nowNs - elapsedNs + spans[aggregate];
    this.records[at + SHAPE_OF] = shape | OVERFLOWED;
    if ((shape & OVERFLOWED) === 0) this.onOverflow?.(aggregate);
  }
}
