import { AGGREGATE, SHAPE } from './lower-aggregates.js';
import type { WindowHeap } from './window-heap.js';
import type { Windows } from './windows.js';

const { SHAPE: SHAPE_OF, STORE, SLOT_MASK } = AGGREGATE;
const { BY_SYMBOL } = SHAPE;
const FIRST_SLOTS = 2;

/**
 * Finds the cells of the aggregate whose record is at `records[at]`. One that is kept by symbol has an open-addressed
 * table in the heap: a word for each slot, holding a symbol and its cell, and then a word for the count. Symbols are
 * numbered densely, so their ids need no hashing once the table holds most of them.
 */
export class CellStore {
  constructor(
    private readonly heap: WindowHeap,
    private readonly windows: Windows,
  ) {}

  /** 0 if it has none yet. */
  find(records: Int32Array, at: number, symbol: number): number {
    const store = records[at + STORE];
    if ((records[at + SHAPE_OF] & BY_SYMBOL) === 0 || store === 0) return store;
    return this.heap.ints[this.slotOf(store, records[at + SLOT_MASK], symbol) + 1];
  }

  create(records: Int32Array, at: number, symbol: number): number {
    if ((records[at + SHAPE_OF] & BY_SYMBOL) === 0) return (records[at + STORE] = this.windows.newCell());
    const slots = records[at + SLOT_MASK] + 1;
    if (records[at + STORE] === 0) this.resize(records, at, FIRST_SLOTS);
    else if (this.heap.ints[2 * (records[at + STORE] + slots)] * 2 >= slots)
      this.resize(records, at, slots * 2);
    const cell = this.windows.newCell();
    this.insert(records[at + STORE], records[at + SLOT_MASK], symbol, cell);
    return cell;
  }

  freeAll(records: Int32Array, at: number): void {
    if (records[at + STORE] === 0) return;
    if ((records[at + SHAPE_OF] & BY_SYMBOL) === 0) this.windows.freeCell(records[at + STORE]);
    else this.dissolve(records, at, (_, cell) => this.windows.freeCell(cell));
    records[at + STORE] = records[at + SLOT_MASK] = 0;
  }

  /** Each probe steps farther than the last, so a run of dense ids is soon left. Returns an offset in `heap.ints`. */
  private slotOf(table: number, mask: number, symbol: number): number {
    const { ints } = this.heap;
    for (let slot = symbol & mask, step = 1; ; slot = (slot + step++) & mask) {
      const at = 2 * (table + slot);
      if (ints[at] === symbol || ints[at] === 0) return at;
    }
  }

  private insert(table: number, mask: number, symbol: number, cell: number): void {
    const { ints } = this.heap;
    const slot = this.slotOf(table, mask, symbol);
    ints[slot] = symbol;
    ints[slot + 1] = cell;
    ints[2 * (table + mask + 1)]++;
  }

  private resize(records: Int32Array, at: number, slots: number): void {
    const table = this.heap.allocateZeroed(slots + 1);
    if (records[at + STORE] !== 0)
      this.dissolve(records, at, (symbol, cell) => this.insert(table, slots - 1, symbol, cell));
    records[at + STORE] = table;
    records[at + SLOT_MASK] = slots - 1;
  }

  /** Hands over each of a table's cells, and frees the table. */
  private dissolve(records: Int32Array, at: number, take: (symbol: number, cell: number) => void): void {
    const { ints } = this.heap;
    const table = records[at + STORE];
    const slots = records[at + SLOT_MASK] + 1;
    for (let slot = 2 * table; slot < 2 * (table + slots); slot += 2)
      if (ints[slot] !== 0) take(ints[slot], ints[slot + 1]);
    this.heap.free(table, slots + 1);
  }
}
