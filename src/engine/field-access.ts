import { BLOCK_PREFIX_BYTES } from '../common/blocks.js';
import type { Field, Format, Span } from '../format/format.js';
import { sharedInts } from './arrays.js';

export const TYPE_CODES = 256;

/**
 * How to read one field of one message type, packed in an integer: `mode` (3 bits), then the bits to skip (3), the
 * width less one (6), and the offset in bytes from the start of the block.
 */
export const ACCESS = {
  ABSENT: 0,
  /** Within the four bytes that end at the offset. Here the skipped bits are the last ones. */
  WORD: 1,
  /** Five to eight whole bytes. */
  LONG: 2,
  /** Any other run of bits. */
  BITS: 3,
  /** The symbol that the directory gave. */
  SYMBOL: 4,
  /** The offset indexes `ORIGIN_SOURCES`. */
  ORIGIN: 5,
  MODE_MASK: 7,
  SKIP_SHIFT: 3,
  WIDTH_SHIFT: 6,
  OFFSET_SHIFT: 12,
} as const;

const ORIGIN_SOURCES = ['sourceAddress', 'destinationAddress', 'sourcePort', 'destinationPort'];

function pack(mode: number, offset: number, skip = 0, bitWidth = 1): number {
  const { SKIP_SHIFT, WIDTH_SHIFT, OFFSET_SHIFT } = ACCESS;
  return mode | (skip << SKIP_SHIFT) | ((bitWidth - 1) << WIDTH_SHIFT) | (offset << OFFSET_SHIFT);
}

function packSpan({ bitOffset, bitWidth }: Span): number {
  const first = BLOCK_PREFIX_BYTES + (bitOffset >> 3);
  const end = BLOCK_PREFIX_BYTES + ((bitOffset + bitWidth + 7) >> 3);
  if (end - first <= 4 && end >= 4) return pack(ACCESS.WORD, end, -(bitOffset + bitWidth) & 7, bitWidth);
  const isLong = bitWidth > 32 && bitWidth === (end - first) * 8;
  return pack(isLong ? ACCESS.LONG : ACCESS.BITS, first, bitOffset & 7, bitWidth);
}

function fillRow(row: Int32Array, field: Field, format: Format): void {
  if (field.source === 'type') {
    if (format.typeOffset !== undefined)
      row.fill(packSpan({ bitOffset: format.typeOffset * 8, bitWidth: 8 }));
  } else if (field.source === 'message') {
    if (field.id === format.symbolField)
      for (const type of format.directory?.indirectTypes ?? []) row[type] = pack(ACCESS.SYMBOL, 0);
    for (const span of field.spans) row[span.typeCode] = packSpan(span);
  } else {
    for (const { typeCode } of format.messages)
      row[typeCode] = pack(ACCESS.ORIGIN, ORIGIN_SOURCES.indexOf(field.source));
  }
}

/** Indexed by `field * TYPE_CODES + type`. */
export function lowerFieldAccess(format: Format): Int32Array {
  const table = sharedInts(format.fields.length * TYPE_CODES);
  for (const field of format.fields)
    fillRow(table.subarray(field.id * TYPE_CODES, (field.id + 1) * TYPE_CODES), field, format);
  return table;
}
