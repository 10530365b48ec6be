import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import type { Field, Format, Span } from '../../format/format.js';
import { LogRecord } from '../layout/memory.js';
import { Access, Needs, OrderField, Source } from '../layout/tables.js';
import type { TableWriter } from './writer.js';

export const TYPE_CODES = 256;

const ORIGIN_OFFSETS = {
  sourceAddress: LogRecord.SourceAddress,
  destinationAddress: LogRecord.DestinationAddress,
  sourcePort: LogRecord.SourcePort,
  destinationPort: LogRecord.DestinationPort,
};

const ORDER_OFFSETS = {
  price: OrderField.Price,
  side: OrderField.Side,
  shares: OrderField.Shares,
  mpid: OrderField.Mpid,
};
const NEEDS = {
  nothing: Needs.Nothing,
  order: Needs.Order,
  'attributed order': Needs.AttributedOrder,
  printable: Needs.Printable,
};

function pack(source: Source, needs: Needs, offset: number, bitWidth: number, skip = 0): number {
  const how = (skip << Access.SkipShift) | (source << Access.SourceShift) | (needs << Access.NeedsShift);
  return ((64 - bitWidth) | how | (offset << Access.OffsetShift)) >>> 0;
}

/** The `Access` to some bits of a message, or 0 for none. */
export function accessTo(span: Span | undefined, needs = Needs.Nothing): number {
  if (span === undefined) return 0;
  const skip = span.bitOffset & 7;
  const source = (skip | span.bitWidth) % 8 === 0 ? Source.Bytes : Source.Bits;
  return pack(source, needs, BLOCK_PREFIX_BYTES + (span.bitOffset >> 3), span.bitWidth, skip);
}

/** By type code, the `Access` to a field. */
function accessByType(field: Field, format: Format): Uint32Array {
  const row = new Uint32Array(TYPE_CODES);
  const { source, bitWidth } = field;
  switch (source) {
    case 'type':
      return row.fill(
        format.typeOffset === undefined ? 0 : accessTo({ bitOffset: format.typeOffset * 8, bitWidth: 8 }),
      );
    case 'message':
      if (field.id === format.symbolField)
        for (const type of format.directory?.indirectTypes ?? [])
          row[type] = pack(Source.Directory, Needs.Symbol, 0, bitWidth);
      for (const span of field.spans) row[span.typeCode] = accessTo(span);
      return row;
    case 'book':
      for (const { typeCode, from, needs } of field.readings ?? [])
        row[typeCode] =
          typeof from === 'string'
            ? pack(Source.Order, NEEDS[needs], ORDER_OFFSETS[from], Math.min(bitWidth, 32))
            : accessTo(from, NEEDS[needs]);
      return row;
    default:
      for (const { typeCode } of format.messages)
        row[typeCode] = pack(Source.Record, Needs.Datagram, ORIGIN_OFFSETS[source], bitWidth);
      return row;
  }
}

/** Writes the row of each field when it is first asked for. */
export class FieldTable {
  private readonly rows = new Map<number, Uint32Array>();
  private readonly offsets = new Map<number, number>();

  constructor(
    private readonly writer: TableWriter,
    private readonly format: Format,
  ) {}

  /** The fields that are in the tables so far. */
  get used(): number[] {
    return [...this.offsets.keys()];
  }

  /** 0 for no field. */
  offsetOf(field: number | undefined): number {
    if (field === undefined) return 0;
    let offset = this.offsets.get(field);
    if (offset === undefined) {
      this.offsets.set(field, (offset = this.writer.reserve(TYPE_CODES * 4)));
      this.writer.words.set(this.rowOf(field), offset / 4);
    }
    return offset;
  }

  /** 0 for no field, and for a type that lacks it. */
  accessOf(field: number | undefined, type: number): number {
    return field === undefined ? 0 : this.rowOf(field)[type];
  }

  private rowOf(field: number): Uint32Array {
    let row = this.rows.get(field);
    if (row === undefined) this.rows.set(field, (row = accessByType(this.format.fields[field], this.format)));
    return row;
  }
}
