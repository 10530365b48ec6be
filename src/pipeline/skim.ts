import { BLOCK_PREFIX_BYTES } from '../common/blocks.js';
import type { Format, Span } from '../format/format.js';
import { BATCH_CAPACITY, type Batch } from './batch.js';
import { TYPE_CODES } from './field-access.js';

/** An index's record in `SkimTables.entries`. An interest of 0 means that the record is not in use. */
export const ENTRY = { HIGH: 0, LOW: 1, INTEREST: 2, SYMBOL: 3, SIZE: 4 } as const;
export const INDEX_COUNT = 1 << 16;
const NEVER_LONG_ENOUGH = 1 << 16;
const SYMBOL_BYTES = 8;

/** The arrays that a skim loop is tied to for good. V8 then builds their addresses and lengths into its code. */
export interface SkimTables {
  /** A cache of the directory, joined with each symbol's interest. */
  readonly entries: Int32Array;
  readonly interestBitOfType: Uint8Array;
  /** One word: the feed's time. */
  readonly clock: Float64Array;
  readonly batch: Batch;
}

/** Gathers usual messages into the batch until it holds `limit`. Returns the offset of the first block that it left. */
export type Skim = (view: DataView, start: number, end: number, limit: number) => number;

/** Offsets are from the start of the block. */
interface UsualShape {
  readonly typeAt: number;
  readonly indexAt: number;
  readonly time: { readonly at: number; readonly bytes: number } | undefined;
  readonly leastLengths: Int32Array;
  /** 0 for a type that takes its symbol from the directory. */
  readonly symbolAts: Int32Array;
}

function spanIn(format: Format, field: number | undefined, type: number): Span | undefined {
  return field === undefined ? undefined : format.fields[field].spans.find((span) => span.typeCode === type);
}

function isWholeBytes(span: Span | undefined, least: number, most: number): span is Span {
  if (span === undefined || (span.bitOffset | span.bitWidth) % 8 !== 0) return false;
  return span.bitWidth >= least * 8 && span.bitWidth <= most * 8;
}

function blockOffset(span: Span): number {
  return BLOCK_PREFIX_BYTES + span.bitOffset / 8;
}

/** The usual types have a symbol, and an index and a time in the same place as the first type that needs the directory. */
function findUsualShape(format: Format, keepsTime: boolean): UsualShape | undefined {
  const { directory, typeOffset, timeField, symbolField } = format;
  if (directory === undefined || typeOffset === undefined || symbolField === undefined) return undefined;
  const index = spanIn(format, directory.indexField, directory.indirectTypes[0]);
  const time = keepsTime ? spanIn(format, timeField, directory.indirectTypes[0]) : undefined;
  if (!isWholeBytes(index, 2, 2) || (keepsTime && !isWholeBytes(time, 4, 6))) return undefined;
  if (format.fields[symbolField].bitWidth !== SYMBOL_BYTES * 8) return undefined;
  const leastLengths = new Int32Array(TYPE_CODES).fill(NEVER_LONG_ENOUGH);
  const symbolAts = new Int32Array(TYPE_CODES);
  for (const { typeCode, length } of format.messages) {
    const isAsUsual = (field: number | undefined, usual: Span): boolean => {
      const span = spanIn(format, field, typeCode);
      return span?.bitOffset === usual.bitOffset && span.bitWidth === usual.bitWidth;
    };
    const symbol = spanIn(format, symbolField, typeCode);
    if (symbol === undefined && !directory.indirectTypes.includes(typeCode)) continue;
    if (!isAsUsual(directory.indexField, index) || (time !== undefined && !isAsUsual(timeField, time)))
      continue;
    leastLengths[typeCode] = Math.max(length, SYMBOL_BYTES);
    symbolAts[typeCode] = symbol === undefined ? 0 : blockOffset(symbol);
  }
  return {
    typeAt: BLOCK_PREFIX_BYTES + typeOffset,
    indexAt: blockOffset(index),
    time: time && { at: blockOffset(time), bytes: time.bitWidth / 8 },
    leastLengths,
    symbolAts,
  };
}

function timeSource({ time }: UsualShape): string {
  if (time === undefined) return '';
  const low = `view.getUint32((at + ${time.at + time.bytes - 4}) | 0)`;
  const high = `view.getUint${(time.bytes - 4) * 8}((at + ${time.at}) | 0)`;
  return `
    const timeNs = ${time.bytes === 4 ? low : `${high} * ${2 ** 32} + ${low}`};
    if (timeNs >= nowNs) nowNs = timeNs;
    timesNs[slot] = nowNs;`;
}

/**
 * The loop has no call, and no branch that depends on the type or on whether a message is wanted: types come in no
 * order, and one wrong guess costs more than a whole message. So it compares eight bytes with the directory's symbol
 * whether or not the type has one, and it writes every message into the batch but counts only those that are wanted.
 */
function skimSource(shape: UsualShape): string {
  return `
  let at = start | 0, count = batch.count | 0, judged = 0, nowNs = clock[0];
  const lastStart = (end - ${shape.typeAt + 1}) | 0, stop = end | 0, full = limit | 0;
  while (at <= lastStart && count < full) {
    const length = view.getUint16(at);
    const type = view.getUint8((at + ${shape.typeAt}) | 0);
    const next = (at + length + ${BLOCK_PREFIX_BYTES}) | 0;
    if (next > stop || length < leastLengths[type]) break;
    const entry = view.getUint16((at + ${shape.indexAt}) | 0) * ${ENTRY.SIZE};
    const interest = entries[entry + ${ENTRY.INTEREST}];
    const symbolAt = symbolAts[type];
    const difference =
      (view.getInt32((at + symbolAt) | 0) ^ entries[entry + ${ENTRY.HIGH}]) |
      (view.getInt32((at + symbolAt + 4) | 0) ^ entries[entry + ${ENTRY.LOW}]);
    if (interest === 0 || (difference & ((0 - symbolAt) >> 31)) !== 0) break;
    const slot = count & ${BATCH_CAPACITY - 1};
    starts[slot] = at;
    types[slot] = type;
    symbols[slot] = entries[entry + ${ENTRY.SYMBOL}];${timeSource(shape)}
    count = (count + ((interest >> interestBitOfType[type]) & 1)) | 0;
    judged = (judged + 1) | 0;
    at = next;
  }
  batch.count = count;
  batch.judged += judged;
  clock[0] = nowNs;
  return at;`;
}

let loopsMade = 0;

/** Generates the loop for a format, from its numbers alone. Undefined if the format has no usual messages. */
export function makeSkim(format: Format, keepsTime: boolean, tables: SkimTables): Skim | undefined {
  const shape = findUsualShape(format, keepsTime);
  if (shape === undefined) return undefined;
  // The serial number keeps V8 from sharing one compiled loop, which could then build in nobody's arrays.
  const source = `'use strict';
    const { entries, interestBitOfType, clock, batch } = tables, { starts, types, symbols, timesNs } = batch;
    const { leastLengths, symbolAts } = shape;
    return function skim${loopsMade++}(view, start, end, limit) {${skimSource(shape)}};`;
  // eslint-disable-next-line @typescript-eslint/no-implied-eval -- the source holds only our own text and numbers
  const make = new Function('tables', 'shape', source) as (tables: SkimTables, shape: UsualShape) => Skim;
  return make(tables, shape);
}
