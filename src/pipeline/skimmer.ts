import type { Format } from '../format/format.js';
import { Batch } from './batch.js';
import { TYPE_CODES } from './field-access.js';
import { interestBit } from './joined-table.js';
import { ENTRY, INDEX_COUNT, makeSkim, type Skim, type SkimTables } from './skim.js';
import type { SymbolTable } from './symbol-table.js';

/** The generated loop and its arrays. They hold nothing that cannot be learnt again, so sessions can take turns with them. */
export class Skimmer implements SkimTables {
  readonly entries = new Int32Array(INDEX_COUNT * ENTRY.SIZE);
  readonly interestBitOfType = new Uint8Array(TYPE_CODES);
  readonly clock = new Float64Array(1);
  readonly batch = new Batch();
  readonly skim: Skim | undefined;
  private entriesEnd = 0;

  constructor(
    format: Format,
    readonly keepsTime: boolean,
  ) {
    this.skim = makeSkim(format, keepsTime, this);
  }

  /** Empties the cache, for a program with these columns. */
  restart(columnOfType: Uint8Array): void {
    this.entries.fill(0, 0, this.entriesEnd);
    this.entriesEnd = 0;
    this.interestBitOfType.set(columnOfType.map(interestBit));
  }

  remember(index: number, symbol: number, symbols: SymbolTable, interest: number): void {
    const at = index * ENTRY.SIZE;
    this.entries[at + ENTRY.HIGH] = symbols.halves[2 * symbol];
    this.entries[at + ENTRY.LOW] = symbols.halves[2 * symbol + 1];
    this.entries[at + ENTRY.INTEREST] = interest;
    this.entries[at + ENTRY.SYMBOL] = symbol;
    this.entriesEnd = Math.max(this.entriesEnd, at + ENTRY.SIZE);
  }
}
