import type { Field, Format, Span } from './format.js';

/** By its name or an alias, in any letter case. */
export function findField(format: Pick<Format, 'fields'>, name: string): Field | undefined {
  const wanted = name.toLowerCase();
  return format.fields.find((field) => field.name === wanted || field.aliases.includes(wanted));
}

/** Where each of the 256 types has the field. */
export function spansByType(field: Field | undefined): (Span | undefined)[] {
  const spans = Array.from({ length: 256 }, (): Span | undefined => undefined);
  for (const span of field?.spans ?? []) spans[span.typeCode] = span;
  return spans;
}
