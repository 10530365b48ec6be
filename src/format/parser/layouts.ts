import { nearest } from '../../common/nearest.js';
import { SourceError, type Source } from '../../common/source.js';
import { findAnnotation, integerArgument, misuse, subjectOf, type Annotation } from './annotations.js';
import { withoutTypeSuffix, type Declarations } from './declarations.js';
import type { Header } from './header.js';
import type { Format, Span } from '../format.js';
import type { Token } from './lexer.js';
import { MAX_DECLARED_FIELDS, MAX_FORMAT_MEMBERS, MAX_MESSAGE_BYTES } from '../limits.js';
import { impliedHeaders, withoutMold } from './message-headers.js';
import { isTransportHeader, isTransportName } from './transport.js';

/** A field of a header, at its place in one message. */
export interface Slot extends Span {
  /** Lower case. */
  readonly name: string;
  readonly place: Token;
  readonly typeCode: number;
  readonly signed: boolean;
  /** Such as `add_order.price` and `add_order_mpid.price`. */
  readonly fullNames: readonly string[];
  readonly annotations: Annotation[];
}

export interface Layout {
  readonly header: Header;
  /** Its `@message_type`, in a format that has them. */
  readonly typeAnnotation: Annotation | undefined;
  readonly typeCode: number;
  readonly length: number;
  readonly slots: readonly Slot[];
}

/** A header within a message, and the names under which rules find its fields. */
interface Part {
  readonly header: Header;
  readonly owners: readonly string[];
}

type FindHeader = (name: Token) => Header;

/** Finds a header by its name, or else by its type's. */
function headerFinder(headers: readonly Header[]): FindHeader {
  const byName = new Map(headers.toReversed().map((header) => [header.name, header]));
  const byType = new Map(headers.toReversed().map((header) => [header.typeName, header]));
  return (token) => {
    const [name, typeName] = [token.text.toLowerCase(), withoutTypeSuffix(token.text)];
    const header = byName.get(name) ?? byName.get(typeName) ?? byType.get(typeName);
    if (header !== undefined) return header;
    const guess = nearest(name, byName.keys());
    throw SourceError.at(token, `no header is named ${token.text}`, guess && `did you mean ${guess}?`);
  };
}

function withNamedAnnotations({ headers, annotations }: Declarations): Header[] {
  const headerNamed = headerFinder(headers);
  const added = new Map<Header, Annotation[]>();
  for (const annotation of annotations.filter((each) => subjectOf(each) === 'header')) {
    const header = headerNamed(annotation.target!);
    if (!added.has(header)) added.set(header, []);
    added.get(header)!.push(annotation);
  }
  return headers.map((header) => ({
    ...header,
    annotations: [...header.annotations, ...(added.get(header) ?? [])],
  }));
}

function typeCodeOf(annotation: Annotation): number {
  if (annotation.args.length !== 1) throw misuse(annotation);
  const [{ kind, text }] = annotation.args;
  if (kind !== 'string') return integerArgument(annotation, 0, 0, 255);
  if (!/^[!-~]$/.test(text)) throw misuse(annotation, 'a message type is one ASCII character');
  return text.charCodeAt(0);
}

function layOut(parts: readonly Part[], typeAnnotation: Annotation | undefined): Layout {
  const { header: last } = parts[parts.length - 1];
  const typeCode = typeAnnotation ? typeCodeOf(typeAnnotation) : 0;
  const slots: Slot[] = [];
  const taken = new Set<string>();
  let bitOffset = 0;
  for (const { header, owners } of parts) {
    if (header.isOpen && header !== last) {
      const hint = 'declare it in full, or list the headers of the message with @message(first, second)';
      throw SourceError.at(
        header.place,
        `${header.name} has no known length, so what follows it has no fixed place`,
        hint,
      );
    }
    for (const { name: place, bitWidth, signed, annotations } of header.fields) {
      if (!(Number.isInteger(bitWidth) && bitWidth > 0)) {
        throw SourceError.at(
          place,
          `${place.text} has no known, fixed width`,
          'give it a type such as bit<32>',
        );
      }
      const name = place.text.toLowerCase();
      const fullNames = owners.map((owner) => `${owner}.${name}`);
      if (taken.has(fullNames[0])) throw SourceError.at(place, `${fullNames[0]} is declared twice`);
      for (const fullName of fullNames) taken.add(fullName);
      slots.push({
        name,
        place,
        typeCode,
        signed,
        fullNames,
        bitOffset,
        bitWidth,
        annotations: [...annotations],
      });
      bitOffset += bitWidth;
      if (slots.length > MAX_FORMAT_MEMBERS) throw tooManyMembers(place);
    }
  }
  if (bitOffset % 8 !== 0 || bitOffset === 0 || bitOffset > MAX_MESSAGE_BYTES * 8) {
    const hint = `a message is 1 to ${MAX_MESSAGE_BYTES} whole bytes; add a padding field if need be`;
    throw SourceError.at(last.place, `${last.name} is ${bitOffset} bits long`, hint);
  }
  return { header: last, typeAnnotation, typeCode, length: bitOffset / 8, slots };
}

function tooManyMembers(place: Token): SourceError {
  return SourceError.at(place, `the format has more than the limit of ${MAX_FORMAT_MEMBERS} fields`);
}

/** The prefix headers, then those that `header` extends, then itself. Each lends its name to all before it. */
function partsOf(header: Header, headers: readonly Header[], headerNamed: FindHeader): Part[] {
  const chain = [header];
  for (let link; (link = findAnnotation(chain[0].annotations, 'extends'));) {
    if (link.args.length !== 1) throw misuse(link);
    const base = headerNamed(link.args[0]);
    if (chain.includes(base)) throw misuse(link, `${base.name} extends itself`);
    if (chain.length >= 16) throw misuse(link, 'more than 16 headers extend one another');
    chain.unshift(base);
  }
  const names = chain.map((each) => each.name);
  const prefixes = headers.filter((each) => findAnnotation(each.annotations, 'message_prefix'));
  return [
    ...prefixes.map((prefix) => ({ header: prefix, owners: names })),
    ...chain.map((each, index) => ({ header: each, owners: names.slice(index) })),
  ];
}

function typedLayouts(headers: readonly Header[]): Layout[] {
  const layouts: Layout[] = [];
  const headerNamed = headerFinder(headers);
  let members = 0;
  for (const header of headers) {
    const annotation = findAnnotation(header.annotations, 'message_type');
    if (annotation === undefined) continue;
    const layout = layOut(partsOf(header, headers, headerNamed), annotation);
    const twin = layouts.find((each) => each.typeCode === layout.typeCode);
    if (twin) throw SourceError.at(annotation.place, `${twin.header.name} has this type already`);
    if ((members += layout.slots.length) > MAX_FORMAT_MEMBERS) throw tooManyMembers(header.place);
    layouts.push(layout);
  }
  return layouts;
}

function onlyLayout(source: Source, declarations: Declarations, framing: Format['framing']): Layout {
  const listing = findAnnotation(declarations.annotations, 'message');
  const listed = listing?.args.map(headerFinder(declarations.headers));
  const all = listed ?? impliedHeaders(declarations);
  const chosen = framing === 'moldudp64' ? withoutMold(all) : all;
  if (chosen.length === 0) {
    const hint = 'declare one, such as: header quote_t { bit<32> price; }';
    throw SourceError.at(listing?.place ?? { source, offset: 0 }, 'the format has no message header', hint);
  }
  return layOut(
    chosen.map((header) => ({ header, owners: [header.name] })),
    undefined,
  );
}

/** Hands each annotation that names a field to the slots of that name. */
function annotateSlots(slots: readonly Slot[], { headers, annotations }: Declarations): void {
  const transport = new Set(headers.filter(isTransportHeader).map(({ name }) => name));
  const slotsByName = new Map<string, Slot[]>();
  for (const slot of slots) {
    for (const name of [slot.name, ...slot.fullNames]) {
      if (!slotsByName.has(name)) slotsByName.set(name, []);
      slotsByName.get(name)!.push(slot);
    }
  }
  for (const annotation of annotations.filter((each) => subjectOf(each) === 'field')) {
    const target = annotation.target!;
    const name = target.text.toLowerCase().replace(/^\w+\.(?=\w+\.)/, '');
    const named = slotsByName.get(name);
    const [owner] = name.split('.');
    if (named === undefined && !transport.has(owner) && !isTransportName(owner)) {
      const guess = nearest(name, slotsByName.keys());
      throw SourceError.at(
        target,
        `no message has a field ${target.text}`,
        guess && `did you mean ${guess}?`,
      );
    }
    for (const { annotations: own } of named ?? []) {
      const earlier = own.findIndex((each) => each.name === annotation.name);
      own[earlier < 0 ? own.length : earlier] = annotation;
    }
  }
}

/** One layout for each `@message_type`; without any, the program's headers follow one another in a single message. */
export function buildLayouts(
  source: Source,
  declarations: Declarations,
  framing: Format['framing'],
): Layout[] {
  let declared = 0;
  for (const { fields, place } of declarations.headers)
    if ((declared += 1 + fields.length) > MAX_DECLARED_FIELDS) throw tooManyMembers(place);
  const headers = withNamedAnnotations(declarations);
  const layouts = typedLayouts(headers);
  if (layouts.length === 0) layouts.push(onlyLayout(source, { ...declarations, headers }, framing));
  annotateSlots(
    layouts.flatMap((layout) => layout.slots),
    declarations,
  );
  return layouts;
}
