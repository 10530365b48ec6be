import { SourceError } from '../../common/source.js';
import {
  findAnnotation,
  integerArgument,
  isQuery,
  misuse,
  type Annotation,
  type AnnotationName,
} from './annotations.js';
import type { Field, Member, ValueKind } from '../format.js';
import type { Layout, Slot } from './layouts.js';
import { MAX_FIELD_BITS, MAX_SCALE } from '../limits.js';

const MATCHES: Partial<Record<AnnotationName, Field['match']>> = {
  query_field: 'any',
  query_field_exact: 'exact',
  query_field_range: 'range',
  query_field_lpm: 'lpm',
};

function has(slot: Slot, ...names: AnnotationName[]): boolean {
  return slot.annotations.some((annotation) => names.includes(annotation.name));
}

function queryOf(slot: Slot): Annotation | undefined {
  return slot.annotations.findLast(isQuery);
}

/** A file that has only the `query_field` annotations does not mark text, so its `stock` is known by name. */
export function isSymbol(slot: Slot): boolean {
  const looksLikeOne = slot.name === 'stock' && slot.bitWidth === 64 && !has(slot, 'text', 'scale', 'time');
  return has(slot, 'symbol') || looksLikeOne;
}

function kindOf(slot: Slot): ValueKind {
  if (isSymbol(slot) || has(slot, 'text', 'upper_case', 'values')) {
    if ((slot.bitOffset | slot.bitWidth) % 8 === 0) return 'text';
    throw SourceError.at(slot.place, `${slot.name} is text, so it must start and end on a byte`);
  }
  if (has(slot, 'time')) return 'time';
  if (has(slot, 'address') && slot.bitWidth !== 32) {
    throw SourceError.at(slot.place, `${slot.name} is an address, so it must be 32 bits wide`);
  }
  return has(slot, 'address', 'query_field_lpm') && slot.bitWidth === 32 ? 'address' : 'number';
}

export function memberOf(slot: Slot): Member {
  const kind = kindOf(slot);
  const scale = findAnnotation(slot.annotations, 'scale');
  if (scale && kind !== 'number') throw misuse(scale, `${slot.name} is not a number, so it has no scale`);
  const { name, bitOffset, bitWidth } = slot;
  return { name, bitOffset, bitWidth, kind, scale: scale ? integerArgument(scale, 0, 0, MAX_SCALE) : 0 };
}

function wordsOf(slot: Slot): Record<string, string> {
  const annotation = findAnnotation(slot.annotations, 'values');
  if (annotation === undefined) return {};
  const texts = annotation.args.map((token) => token.text);
  const pairs = texts.flatMap((word, index) =>
    index % 2 ? [] : [[word.toLowerCase(), texts[index + 1]] as const],
  );
  if (
    texts.length % 2 ||
    pairs.some(([, value]) => value.length > slot.bitWidth / 8 || !/^[ -~]+$/.test(value))
  ) {
    throw misuse(
      annotation,
      '@values takes pairs of a word and the ASCII text that it stands for, which must fit',
    );
  }
  return Object.fromEntries(pairs);
}

function canQuery(slot: Slot): boolean {
  const fits = slot.bitWidth <= MAX_FIELD_BITS && !slot.signed;
  if (fits || !(queryOf(slot) || has(slot, 'symbol', 'time'))) return fits;
  throw SourceError.at(
    slot.place,
    `rules cannot test ${slot.name}`,
    `a field must be unsigned, and at most ${MAX_FIELD_BITS} bits wide`,
  );
}

function fieldOf(name: string, slots: readonly Slot[]): Omit<Field, 'id'> {
  const [first] = slots;
  const { kind, scale } = memberOf(first);
  const odd = slots.find((slot) => {
    const member = memberOf(slot);
    return (
      member.kind !== kind || member.scale !== scale || (kind === 'text' && slot.bitWidth !== first.bitWidth)
    );
  });
  if (odd) {
    const problem = `${odd.fullNames[0]} and ${first.fullNames[0]} are both "${name}", but are different kinds of value`;
    throw SourceError.at(odd.place, problem, 'give them one type, or different names');
  }
  return {
    name,
    aliases: [],
    source: 'message',
    kind,
    scale,
    bitWidth: Math.max(...slots.map((slot) => slot.bitWidth)),
    match: MATCHES[queryOf(first)?.name ?? 'query_field']!,
    upperCase: isSymbol(first) || has(first, 'upper_case'),
    words: wordsOf(first),
    spans: slots.map(({ typeCode, bitOffset, bitWidth }) => ({ typeCode, bitOffset, bitWidth })),
  };
}

function groupSlots(slots: readonly Slot[], namesOf: (slot: Slot) => readonly string[]): [string, Slot[]][] {
  const groups = new Map<string, Slot[]>();
  for (const slot of slots) {
    for (const name of namesOf(slot)) {
      if (!groups.has(name)) groups.set(name, []);
      groups.get(name)!.push(slot);
    }
  }
  return [...groups];
}

export function typeField(layouts: readonly Layout[]): Omit<Field, 'id'> {
  const areLetters = layouts.every((layout) => layout.typeAnnotation?.args[0].kind === 'string');
  const shape = { kind: areLetters ? 'text' : 'number', scale: 0, bitWidth: 8, upperCase: false } as const;
  return { name: 'type', aliases: [], source: 'type', ...shape, match: 'any', words: {}, spans: [] };
}

/**
 * Every field has its full name. Its short name covers all messages in which a field of that name is marked for
 * queries; in a format of one message, every field counts as marked unless a marked one has its name.
 */
export function messageFields(layouts: readonly Layout[], taken: readonly string[]): Omit<Field, 'id'>[] {
  const slots = layouts.flatMap((layout) => layout.slots).filter(canQuery);
  const isMarked = (slot: Slot): boolean =>
    queryOf(slot) !== undefined || isSymbol(slot) || has(slot, 'time');
  const claimed = new Set(slots.filter(isMarked).map((slot) => slot.name));
  const marked = slots.filter((slot) => isMarked(slot) || (layouts.length === 1 && !claimed.has(slot.name)));
  const short = groupSlots(marked, (slot) => [slot.name])
    .filter(
      ([name, group]) =>
        !taken.includes(name) && new Set(group.map((slot) => slot.typeCode)).size === group.length,
    )
    .map(([name, group]) => fieldOf(name, group));
  const full = groupSlots(slots, (slot) => slot.fullNames).map(([name, group]) => fieldOf(name, group));
  if (layouts[0].typeAnnotation !== undefined) return [...short, ...full];
  // With a single untyped message the two names always agree, so they are one field and one table.
  const shortAt = new Map(short.map((field) => [field.spans[0].bitOffset, field]));
  return full.map((field) => {
    const twin = shortAt.get(field.spans[0].bitOffset);
    return twin ? { ...twin, aliases: [field.name] } : field;
  });
}
