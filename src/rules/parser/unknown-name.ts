import { nearest } from '../../common/nearest.js';
import type { Format } from '../../format/format.js';
import { findField } from '../../format/lookup.js';

/** What other feeds and tools call ITCH's fields. */
const SYNONYMS = new Map(
  Object.entries({
    stock: 'symbol sym ticker instrument security',
    shares: 'size qty quantity volume',
    price: 'px',
    timestamp: 'time ts',
    type: 'msg_type message_type',
    order_ref: 'order_id ref order_reference_number',
    locate: 'stock_locate',
    mpid: 'attribution',
  }).flatMap(([field, words]) => words.split(' ').map((word) => [word, field])),
);
const MAX_LISTED = 12;

/** The likely fix for a name that is neither a field nor one of `variables`. */
export function hintForName(name: string, format: Format, variables: Iterable<string>): string {
  const lower = name.toLowerCase();
  const names = format.fields.map((field) => field.name);
  const synonym = SYNONYMS.get(lower);
  const guess =
    (synonym !== undefined && findField(format, synonym)?.name) ||
    (names.find((full) => full.endsWith(`.${lower}`)) ?? nearest(name, [...names, ...variables]));
  if (guess !== undefined) return `did you mean ${guess}?`;
  const prefix = lower.slice(0, lower.indexOf('.') + 1);
  const siblings = names.filter((full) => (prefix === '' ? !full.includes('.') : full.startsWith(prefix)));
  const listed = siblings.length > 0 ? siblings : names;
  return `the fields include ${listed.slice(0, MAX_LISTED).join(', ')}`;
}
