import { Origin } from '../common/blocks.js';
import { ACCESS, TYPE_CODES } from './field-access.js';
import type { SymbolTable } from './symbol-table.js';

// V8 folds a module's own constants into the code, but loads imported ones each time. Hence these copies, here and elsewhere.
const { WORD, LONG, BITS, SYMBOL, ORIGIN, MODE_MASK, SKIP_SHIFT, WIDTH_SHIFT, OFFSET_SHIFT } = ACCESS;
const TYPES = TYPE_CODES;

/** The message in hand. One object is pointed at each in turn, and reads its fields in place. */
export class Message {
  view: DataView = new DataView(new ArrayBuffer(0));
  origin = new Origin();
  /** The offset of its block. */
  start = 0;
  type = 0;
  /** 0 if it has none. */
  symbol = 0;
  /** The feed's time as of this message. */
  nowNs = -Infinity;
  /** The halves of the value last read. */
  high = 0;
  low = 0;

  constructor(
    private readonly access: Int32Array,
    readonly symbols: SymbolTable,
  ) {}

  /** Whether messages of a type can have a field. */
  mayHave(field: number, type: number): boolean {
    return this.access[field * TYPES + type] !== ACCESS.ABSENT;
  }

  /** Sets `high` and `low`, or returns false if the message lacks the field. */
  read(field: number): boolean {
    const access = this.access[(field * TYPES + this.type) | 0];
    if ((access & MODE_MASK) !== WORD) return this.readUnusual(access);
    const word = this.view.getInt32((this.start + (access >> OFFSET_SHIFT) - 4) | 0);
    this.high = 0;
    this.low = (word >>> ((access >> SKIP_SHIFT) & 7)) & (-1 >>> ~(access >> WIDTH_SHIFT));
    return true;
  }

  /** Sets `high` and `low` to a symbol. */
  readSymbol(symbol: number): void {
    this.high = this.symbols.halves[2 * symbol];
    this.low = this.symbols.halves[2 * symbol + 1];
  }

  private readUnusual(access: number): boolean {
    const offset = access >> OFFSET_SHIFT;
    const bitWidth = ((access >> WIDTH_SHIFT) & 63) + 1;
    switch (access & MODE_MASK) {
      case LONG:
        this.high = (this.view.getInt32(this.start + offset) >>> (64 - bitWidth)) | 0;
        this.low = this.view.getInt32(this.start + offset + (bitWidth >> 3) - 4);
        return true;
      case BITS:
        this.readBits(this.start + offset, (access >> SKIP_SHIFT) & 7, bitWidth);
        return true;
      case SYMBOL:
        this.readSymbol(this.symbol);
        return this.symbol !== 0;
      case ORIGIN:
        this.readOrigin(offset);
        return this.origin.inDatagram;
      default:
        return false;
    }
  }

  private readBits(first: number, skip: number, bitWidth: number): void {
    let high = 0;
    let low = 0;
    for (let at = first, left = bitWidth, offered = 8 - skip; left > 0; at++, offered = 8) {
      const taken = Math.min(left, offered);
      const bits = (this.view.getUint8(at) >> (offered - taken)) & ((1 << taken) - 1);
      high = (high << taken) | (low >>> (32 - taken));
      low = (low << taken) | bits;
      left -= taken;
    }
    this.high = high;
    this.low = low;
  }

  private readOrigin(source: number): void {
    const { origin } = this;
    this.high = 0;
    if (source < 2) this.low = (source === 0 ? origin.sourceAddress : origin.destinationAddress) | 0;
    else this.low = (source === 2 ? origin.sourcePort : origin.destinationPort) | 0;
  }
}
