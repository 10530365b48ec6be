import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import type { Program } from '../../compiler/program.js';
import type { BookLayout, Format, MessageLayout, Span } from '../../format/format.js';
import { Region } from '../layout/memory.js';
import { DIRECTORY_ENTRY_BYTES, Effect, Keep, NO_LENGTH, Tables, Type } from '../layout/tables.js';
import { accessTo, TYPE_CODES, type FieldTable } from './fields.js';
import type { TableWriter } from './writer.js';

const MAX_QUICK_LENGTH = 255;
const EFFECTS = { add: Effect.Add, reduce: Effect.Reduce, delete: Effect.Delete, replace: Effect.Replace };

const recordOf = (type: number): number => Tables.Types + type * Type.Bytes;

function spanOf({ fields }: Format, field: number | undefined, type: number): Span | undefined {
  return fields[field ?? -1]?.spans.find(({ typeCode }) => typeCode === type);
}

const endOf = ({ bitOffset, bitWidth }: Span): number => BLOCK_PREFIX_BYTES + (bitOffset + bitWidth) / 8;

/** The place that most types have a field at, if it is whole bytes. */
function commonSpan({ fields }: Format, field: number | undefined): Span | undefined {
  const spans = (fields[field ?? -1]?.spans ?? []).filter(
    ({ bitOffset, bitWidth }) => (bitOffset | bitWidth) % 8 === 0,
  );
  const likes = spans.map((span) => spans.filter((other) => isSame(span, other)).length);
  return spans[likes.indexOf(Math.max(...likes))];
}

function isSame(a: Span | undefined, b: Span | undefined): boolean {
  return a !== undefined && a.bitOffset === b?.bitOffset && a.bitWidth === b.bitWidth;
}

/** Marks the types that the decoder's quick loop can take: those with the time, and any index, where most have them. */
function writeQuickTypes(writer: TableWriter, fields: FieldTable, format: Format): void {
  const { symbolField, timeField, directory } = format;
  const time = commonSpan(format, timeField);
  const index = commonSpan(format, directory?.indexField);
  if (time === undefined) return;
  writer.set(Tables.TimeOffset, BLOCK_PREFIX_BYTES + time.bitOffset / 8);
  writer.set(Tables.TimeSpareBits, 64 - time.bitWidth);
  writer.set(Tables.IndexOffset, index === undefined ? 0 : endOf(index) - 2);
  for (const { typeCode, length } of format.messages) {
    const hasSymbol = fields.accessOf(symbolField, typeCode) !== 0;
    if (length > MAX_QUICK_LENGTH || !isSame(time, spanOf(format, timeField, typeCode))) continue;
    if (hasSymbol && !isSame(index, spanOf(format, directory?.indexField, typeCode))) continue;
    writer.set(recordOf(typeCode) + Type.QuickPrefix, length << 8);
    if (hasSymbol && index !== undefined)
      writer.set(recordOf(typeCode) + Type.IndexMask, (2 ** index.bitWidth - 1) * DIRECTORY_ENTRY_BYTES);
  }
}

function writeLayout(writer: TableWriter, fields: FieldTable, format: Format, layout: MessageLayout): void {
  const { typeCode, length, members } = layout;
  const record = recordOf(typeCode);
  const { symbolField, timeField, directory } = format;
  const indexField = fields.accessOf(symbolField, typeCode) === 0 ? undefined : directory?.indexField;
  const symbol = spanOf(format, symbolField, typeCode);
  writer.set(record + Type.Length, Math.max(length, (format.typeOffset ?? 0) + 1));
  writer.set(record + Type.RegularLength, length);
  writer.set(record + Type.Time, fields.accessOf(timeField, typeCode));
  writer.set(record + Type.Index, fields.accessOf(indexField, typeCode));
  writer.set(record + Type.Symbol, fields.accessOf(symbolField, typeCode));
  if (symbol !== undefined) {
    writer.set(record + Type.SymbolOffset, BLOCK_PREFIX_BYTES + (symbol.bitOffset >> 3));
    writer.view.setBigUint64(record + Type.SymbolMask, (1n << BigInt(symbol.bitWidth)) - 1n, true);
  }
  const named = { price: Type.Price, side: Type.Side, mpid: Type.Mpid, printable: Type.Printable };
  for (const [name, offset] of Object.entries(named))
    writer.set(
      record + offset,
      accessTo(members.find((member) => member.name === name && member.bitWidth <= 32)),
    );
}

function writeBook(writer: TableWriter, { alwaysTypes, historyTypes, stateTypes, steps }: BookLayout): void {
  for (const type of historyTypes) writer.set(recordOf(type) + Type.Keep, Keep.All);
  for (const type of stateTypes) writer.set(recordOf(type) + Type.BookEffect, Effect.State);
  for (const type of alwaysTypes) writer.set(recordOf(type) + Type.BookEffect, Effect.Always);
  for (const step of steps) {
    const record = recordOf(step.typeCode);
    writer.set(record + Type.BookEffect, EFFECTS[step.effect]);
    writer.set(record + Type.RefOffset, BLOCK_PREFIX_BYTES + step.refOffset);
    if (step.effect !== 'delete')
      writer.set(record + Type.SharesOffset, BLOCK_PREFIX_BYTES + step.sharesOffset);
    if (step.effect === 'replace')
      writer.set(record + Type.NewRefOffset, BLOCK_PREFIX_BYTES + step.newRefOffset);
  }
  const adds = steps.filter(({ effect }) => effect === 'add').map(({ typeCode }) => typeCode);
  for (const type of adds.reverse()) {
    const hasMpid = writer.words[(recordOf(type) + Type.Mpid) / 4] !== 0;
    writer.set(hasMpid ? Tables.AttributedAddType : Tables.AddType, Region.Types + type * Type.Bytes);
  }
}

/** Types share a column if they have the same fields among those that the tables use, pass the same tests of type, and both or neither bear on the book. */
function writeColumns(writer: TableWriter, fields: FieldTable, { tests, format }: Program): void {
  const { used } = fields;
  const typeCuts = tests.flatMap((test) =>
    test.kind === 'field' && format.fields[test.field].source === 'type' ? test.cuts : [],
  );
  const columns = new Map<string, number>();
  for (let type = 0; type < TYPE_CODES; type++) {
    const has = used.map((field) => Number(fields.accessOf(field, type) !== 0));
    const bearsOnBook = writer.words[(recordOf(type) + Type.BookEffect) / 4] !== 0;
    const traits = [bearsOnBook, typeCuts.filter((cut) => cut <= type).length, ...has].join();
    const column = columns.get(traits) ?? columns.size;
    columns.set(traits, column);
    writer.set(recordOf(type) + Type.Column, column);
  }
  writer.set(Tables.ColumnCount, columns.size);
}

/** Call it once the rules' fields are in the tables. */
export function writeTypes(writer: TableWriter, fields: FieldTable, program: Program): void {
  const { format } = program;
  writer.set(Tables.TypeOffset, BLOCK_PREFIX_BYTES + (format.typeOffset ?? 0));
  writer.set(Tables.UsesArrival, Number(format.timeField === undefined));
  for (let type = 0; type < TYPE_CODES; type++) {
    writer.set(recordOf(type) + Type.Code, type);
    writer.set(recordOf(type) + Type.Length, (format.typeOffset ?? 0) + 1);
    writer.set(recordOf(type) + Type.RegularLength, NO_LENGTH);
    writer.set(recordOf(type) + Type.QuickPrefix, NO_LENGTH);
  }
  for (const layout of format.messages) writeLayout(writer, fields, format, layout);
  writeQuickTypes(writer, fields, format);
  if (format.book !== undefined) writeBook(writer, format.book);
  writeColumns(writer, fields, program);
  for (let type = 1; type < TYPE_CODES && format.typeOffset === undefined; type++)
    writer.words.copyWithin(recordOf(type) / 4, recordOf(0) / 4, recordOf(1) / 4);
}
