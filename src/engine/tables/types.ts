import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import type { Program } from '../../compiler/program.js';
import type { BookLayout, Format, MessageLayout, Span } from '../../format/format.js';
import { Effect, Keep, NO_LENGTH, Tables, Type } from '../layout.js';
import { accessTo, TYPE_CODES, type FieldTable } from './fields.js';
import type { TableWriter } from './writer.js';

const SHUFFLE_BYTES = 16;
/** In a shuffle, it picks zero. */
const NO_BYTE = 0xff;
const COLUMN_BITS = 32;
const EFFECTS = { add: Effect.Add, reduce: Effect.Reduce, delete: Effect.Delete, replace: Effect.Replace };

const recordOf = (type: number): number => Tables.Types + type * Type.Bytes;

function spanOf({ fields }: Format, field: number | undefined, type: number): Span | undefined {
  return fields[field ?? -1]?.spans.find(({ typeCode }) => typeCode === type);
}

/** Returns false if one shuffle cannot read the spans: they are not whole bytes, or too far apart. */
function writeShuffle(writer: TableWriter, record: number, spans: readonly (Span | undefined)[]): boolean {
  const present = spans.filter((span) => span !== undefined);
  const first = Math.min(...present.map(({ bitOffset }) => bitOffset / 8));
  const fits = ({ bitOffset, bitWidth }: Span): boolean =>
    (bitOffset | bitWidth) % 8 === 0 && (bitOffset + bitWidth) / 8 <= first + SHUFFLE_BYTES;
  if (!present.every(fits)) return false;
  const shuffle = new Uint8Array(writer.words.buffer, record + Type.Shuffle, SHUFFLE_BYTES).fill(NO_BYTE);
  spans.forEach((span, lane) => {
    for (let byte = 0; span !== undefined && byte < span.bitWidth / 8; byte++)
      shuffle[lane * 8 + byte] = (span.bitOffset + span.bitWidth) / 8 - 1 - byte - first;
  });
  writer.set(record + Type.HeadOffset, present.length > 0 ? BLOCK_PREFIX_BYTES + first : 0);
  return true;
}

function writeLayout(writer: TableWriter, fields: FieldTable, format: Format, layout: MessageLayout): void {
  const { typeCode, length, members } = layout;
  const record = recordOf(typeCode);
  const { symbolField, timeField, directory } = format;
  const indexField = fields.accessOf(symbolField, typeCode) === 0 ? undefined : directory?.indexField;
  const symbol = spanOf(format, symbolField, typeCode);
  const spans = [spanOf(format, timeField, typeCode), spanOf(format, indexField, typeCode)];
  const canShuffle = timeField !== undefined && writeShuffle(writer, record, spans);
  writer.set(record + Type.Length, Math.max(length, (format.typeOffset ?? 0) + 1));
  writer.set(record + Type.RegularLength, length);
  if (canShuffle && (symbol?.bitOffset ?? 0) % 8 === 0) writer.set(record + Type.ShuffleLength, length);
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
  const adds = steps.filter(({ effect }) => effect === 'add').map(({ typeCode }) => recordOf(typeCode));
  const hasMpid = (record: number): boolean => writer.words[(record + Type.Mpid) / 4] !== 0;
  writer.set(Tables.AddType, adds.find((record) => !hasMpid(record)) ?? 0);
  writer.set(Tables.AttributedAddType, adds.find(hasMpid) ?? 0);
}

/** Types share a column if they have the same fields among those that the tables use, and pass the same tests of type. */
function writeColumns(writer: TableWriter, fields: FieldTable, { tests, format }: Program): void {
  const { used } = fields;
  const typeCuts = tests.flatMap((test) =>
    test.kind === 'field' && format.fields[test.field].source === 'type' ? test.cuts : [],
  );
  const columns = new Map<string, number>();
  for (let type = 0; type < TYPE_CODES; type++) {
    const has = used.map((field) => Number(fields.accessOf(field, type) !== 0));
    const traits = [typeCuts.filter((cut) => cut <= type).length, ...has].join();
    const column = columns.get(traits) ?? columns.size;
    columns.set(traits, column);
    writer.set(recordOf(type) + Type.Column, column);
    writer.set(recordOf(type) + Type.ColumnBit, column < COLUMN_BITS ? 2 ** column : 0);
  }
  writer.set(Tables.ColumnCount, columns.size);
}

/** Call it once the rules' fields are in the tables. */
export function writeTypes(writer: TableWriter, fields: FieldTable, program: Program): void {
  const { format } = program;
  writer.set(Tables.TypeOffset, BLOCK_PREFIX_BYTES + (format.typeOffset ?? 0));
  writer.set(Tables.TypeMask, format.typeOffset === undefined ? 0 : TYPE_CODES - 1);
  writer.set(Tables.UsesArrival, Number(format.timeField === undefined));
  for (let type = 0; type < TYPE_CODES; type++) {
    writer.set(recordOf(type) + Type.Code, type);
    writer.set(recordOf(type) + Type.Length, (format.typeOffset ?? 0) + 1);
    writer.set(recordOf(type) + Type.RegularLength, NO_LENGTH);
    writer.set(recordOf(type) + Type.ShuffleLength, NO_LENGTH);
  }
  for (const layout of format.messages) writeLayout(writer, fields, format, layout);
  if (format.book !== undefined) writeBook(writer, format.book);
  writeColumns(writer, fields, program);
}
