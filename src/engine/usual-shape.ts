import { BLOCK_PREFIX_BYTES } from '../common/blocks.js';
import type { Format, Span } from '../format/format.js';

const SYMBOL_BYTES = 8;
const FARTHEST_SYMBOL = 255;

/** What the messages that the skim loop takes have in common. Offsets are from the start of the block. */
export interface UsualShape {
  readonly typeAt: number;
  readonly indexAt: number;
  /** Of a time of five or six bytes. Both are 0 if the time is not kept. */
  readonly timeAt: number;
  readonly timeBytes: number;
  /** `symbolAt` is 0 for a type that takes its symbol from the directory. */
  readonly types: readonly {
    readonly typeCode: number;
    readonly length: number;
    readonly symbolAt: number;
  }[];
}

function spanIn(format: Format, field: number | undefined, type: number): Span | undefined {
  return field === undefined ? undefined : format.fields[field].spans.find((span) => span.typeCode === type);
}

function isWholeBytes(span: Span | undefined, least: number, most: number): span is Span {
  if (span === undefined || (span.bitOffset | span.bitWidth) % 8 !== 0) return false;
  return span.bitWidth >= least * 8 && span.bitWidth <= most * 8;
}

function blockOffset(span: Span | undefined): number {
  return span === undefined ? 0 : BLOCK_PREFIX_BYTES + span.bitOffset / 8;
}

/**
 * The usual types have a symbol, and an index and a time in the same place as the first type that needs the directory.
 * Undefined if the format has none.
 */
export function findUsualShape(format: Format, keepsTime: boolean): UsualShape | undefined {
  const { directory, typeOffset, timeField, symbolField } = format;
  if (directory === undefined || typeOffset === undefined || symbolField === undefined) return undefined;
  const index = spanIn(format, directory.indexField, directory.indirectTypes[0]);
  const time = keepsTime ? spanIn(format, timeField, directory.indirectTypes[0]) : undefined;
  if (!isWholeBytes(index, 2, 2) || (keepsTime && !isWholeBytes(time, 5, 6))) return undefined;
  if (format.fields[symbolField].bitWidth !== SYMBOL_BYTES * 8) return undefined;
  const types = format.messages.flatMap(({ typeCode, length }) => {
    const isAsUsual = (field: number | undefined, usual: Span): boolean => {
      const span = spanIn(format, field, typeCode);
      return span?.bitOffset === usual.bitOffset && span.bitWidth === usual.bitWidth;
    };
    const symbolAt = blockOffset(spanIn(format, symbolField, typeCode));
    const isUsual =
      (symbolAt === 0 ? directory.indirectTypes.includes(typeCode) : symbolAt <= FARTHEST_SYMBOL) &&
      isAsUsual(directory.indexField, index) &&
      (time === undefined || isAsUsual(timeField, time));
    return isUsual ? [{ typeCode, length: Math.max(length, SYMBOL_BYTES), symbolAt }] : [];
  });
  return {
    typeAt: BLOCK_PREFIX_BYTES + typeOffset,
    indexAt: blockOffset(index),
    timeAt: blockOffset(time),
    timeBytes: (time?.bitWidth ?? 0) / 8,
    types,
  };
}
