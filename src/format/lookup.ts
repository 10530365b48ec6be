import type { Field, Format } from './format.js';

/** By its name or an alias, in any letter case. */
export function findField(format: Pick<Format, 'fields'>, name: string): Field | undefined {
  const wanted = name.toLowerCase();
  return format.fields.find((field) => field.name === wanted || field.aliases.includes(wanted));
}
