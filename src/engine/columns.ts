import type { Program } from '../compiler/program.js';
import type { Field, Format } from '../format/format.js';
import { ACCESS, TYPE_CODES } from './field-access.js';

/** Message types that the rules cannot tell apart share a column of the joined table. */
export interface Columns {
  readonly ofType: Uint8Array;
  /** One type of each column. */
  readonly sampleTypes: Uint8Array;
  /** 1 for each column whose messages concern book ports, whatever the rules say. */
  readonly concernsBook: Uint8Array;
  /** 1 for each field that is the symbol wherever it is present, such as `add_order.stock`. */
  readonly isSymbolField: Uint8Array;
}

function isSymbol(field: Field, { fields, symbolField }: Format): boolean {
  if (symbolField === undefined || field.source !== 'message') return false;
  return field.spans.every((span) =>
    fields[symbolField].spans.some(
      ({ typeCode, bitOffset, bitWidth }) =>
        typeCode === span.typeCode && bitOffset === span.bitOffset && bitWidth === span.bitWidth,
    ),
  );
}

function testedFields({ tests, comparisons }: Program): number[] {
  const fields = new Set<number>();
  for (const test of tests) if (test.kind === 'field') fields.add(test.field);
  for (const { left, right } of comparisons)
    for (const operand of [left, right]) if (operand.kind === 'field') fields.add(operand.index);
  return [...fields];
}

export function lowerColumns(program: Program, access: Int32Array): Columns {
  const { format } = program;
  const fields = testedFields(program);
  const typeCuts = program.tests.flatMap((test) =>
    test.kind === 'field' && format.fields[test.field].source === 'type' ? test.cuts : [],
  );
  const bookTypes = new Set(format.book?.alwaysTypes);
  for (const step of format.book?.steps ?? []) bookTypes.add(step.typeCode);
  const columnOfTraits = new Map<string, number>();
  const sampleTypes: number[] = [];
  const ofType = new Uint8Array(TYPE_CODES).map((_, type) => {
    const traits = [
      typeCuts.filter((cut) => cut <= type).length,
      bookTypes.has(type),
      ...fields.map((field) => access[field * TYPE_CODES + type] !== ACCESS.ABSENT),
    ].join();
    const column = columnOfTraits.get(traits) ?? sampleTypes.push(type) - 1;
    columnOfTraits.set(traits, column);
    return column;
  });
  return {
    ofType,
    sampleTypes: Uint8Array.from(sampleTypes),
    concernsBook: Uint8Array.from(sampleTypes, (type) => Number(bookTypes.has(type))),
    isSymbolField: Uint8Array.from(format.fields, (field) => Number(isSymbol(field, format))),
  };
}
