import { UsageError } from '../../../common/errors.js';
import type { Field, Format } from '../../../format/format.js';

/** The only fields that the ASIC reads. */
export interface VisibleFields {
  readonly symbol: Field;
  readonly locate: Field | undefined;
  readonly price: Field | undefined;
}

function hasWholeBytes(field: Field | undefined, bits: number): field is Field {
  return field?.spans.every(({ bitOffset, bitWidth }) => bitWidth === bits && bitOffset % 8 === 0) ?? false;
}

export function visibleFields({
  name,
  framing,
  typeOffset,
  fields,
  symbolField,
  directory,
}: Format): VisibleFields {
  const refuse = (need: string): UsageError =>
    new UsageError(`--p4-profile asic needs ${need}, which ${name} lacks`);
  if (framing !== 'moldudp64') throw refuse('MoldUDP64 framing');
  if (typeOffset !== 0) throw refuse('the type in the first byte of each message');
  const symbol = symbolField === undefined ? undefined : fields[symbolField];
  if (!hasWholeBytes(symbol, 64)) throw refuse('a symbol of 8 bytes');
  const locate = directory && fields[directory.indexField];
  if (locate !== undefined && !hasWholeBytes(locate, 16)) throw refuse('a directory index of 2 bytes');
  const price = fields.find((field) => field.name === 'price');
  return { symbol, locate, price: hasWholeBytes(price, 32) ? price : undefined };
}

export function carries(field: Field | undefined, type: number): boolean {
  return field?.spans.some(({ typeCode }) => typeCode === type) ?? false;
}
