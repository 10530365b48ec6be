import type { Format } from '../format/format.js';
import { Batch } from './batch.js';
import { TYPE_CODES } from './field-access.js';
import { instantiate } from './instantiate.js';
import { interestBit } from './joined-table.js';
import { makeSkim, type Skim } from './skim-loop.js';
import type { SymbolTable } from './symbol-table.js';
import { findUsualShape, type UsualShape } from './usual-shape.js';

export const INDEX_COUNT = 1 << 16;
const NEVER_LONG_ENOUGH = 1 << 16;

/** The skim loop and its arrays. They hold nothing that cannot be learnt again, so sessions can take turns with them. */
export class Skimmer {
  readonly clock = new Float64Array(1);
  readonly batch = new Batch();
  readonly skim: Skim | undefined;
  private readonly shape: UsualShape | undefined;
  private readonly typeTraits = new Int32Array(TYPE_CODES);
  private readonly symbolWords = new Float64Array(INDEX_COUNT);
  private readonly symbolIds = new Int32Array(INDEX_COUNT);
  private readonly interests = new Int32Array(INDEX_COUNT);
  private readonly word = new DataView(new ArrayBuffer(8));

  constructor(
    format: Format,
    readonly keepsTime: boolean,
  ) {
    const { typeTraits, symbolWords, symbolIds, interests, clock, batch } = this;
    this.shape = findUsualShape(format, keepsTime);
    this.skim =
      this.shape &&
      instantiate(makeSkim, { ...this.shape, typeTraits, symbolWords, symbolIds, interests, clock, batch });
  }

  /** Empties the cache, for a program with these columns. */
  restart(columnOfType: Uint8Array): void {
    this.symbolWords.fill(NaN);
    columnOfType.forEach((column, type) => {
      const usual = this.shape?.types.find(({ typeCode }) => typeCode === type);
      this.typeTraits[type] =
        ((usual?.length ?? NEVER_LONG_ENOUGH) << 13) | ((usual?.symbolAt ?? 0) << 5) | interestBit(column);
    });
  }

  /** 1 if a symbol with this interest wants messages of the type, and else 0. */
  wants(interest: number, type: number): number {
    return (interest >> this.typeTraits[type]) & 1;
  }

  remember(index: number, symbol: number, symbols: SymbolTable, interest: number): void {
    this.word.setInt32(0, symbols.halves[2 * symbol]);
    this.word.setInt32(4, symbols.halves[2 * symbol + 1]);
    const word = this.word.getFloat64(0, true);
    // Two symbols read as zeros that compare equal, so neither is cached.
    this.symbolWords[index] = word === 0 ? NaN : word;
    this.symbolIds[index] = symbol;
    this.interests[index] = interest;
  }
}
