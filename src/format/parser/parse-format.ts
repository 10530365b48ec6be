import { parse } from 'node:path';
import { SourceError, type Source } from '../../common/source.js';
import { findAnnotation, integerArgument, misuse, type Annotation } from './annotations.js';
import { bookFields } from './book-fields.js';
import { bookLayoutOf } from './book-layout.js';
import { readDeclarations, type Declarations } from './declarations.js';
import { isSymbol, memberOf, messageFields, typeField } from './fields.js';
import type { Directory, Field, Format } from '../format.js';
import { buildLayouts, type Layout, type Slot } from './layouts.js';
import { findField } from '../lookup.js';
import type { ReadInclude } from './preprocess.js';
import { isMoldHeader, transportFields } from './transport.js';

const MAX_COUNTER_WINDOW_US = 86_400e6;

function framingOf({ annotations, headers }: Declarations): Format['framing'] {
  const annotation = findAnnotation(annotations, 'framing');
  if (annotation === undefined) return headers.some(isMoldHeader) ? 'moldudp64' : 'datagram';
  const framing = annotation.args.at(0)?.text.toLowerCase();
  if (framing !== 'moldudp64' && framing !== 'datagram') throw misuse(annotation);
  return framing;
}

function typeOffsetOf(layouts: readonly Layout[]): number | undefined {
  if (layouts[0].typeAnnotation === undefined) return undefined;
  const marked = layouts.flatMap(({ slots }) =>
    slots.filter((slot) => findAnnotation(slot.annotations, 'type_byte')),
  );
  const bitOffset = marked.at(0)?.bitOffset ?? 0;
  const odd = marked.find(
    (slot) => slot.bitWidth !== 8 || slot.bitOffset !== bitOffset || bitOffset % 8 !== 0,
  );
  if (odd)
    throw SourceError.at(odd.place, 'the type must be one whole byte, at the same place in every message');
  const short = layouts.find((layout) => layout.length * 8 <= bitOffset);
  if (short) throw SourceError.at(short.header.place, `${short.header.name} ends before its type byte`);
  return bitOffset / 8;
}

/** The one field that the marked slots make up. */
function soleField(fields: readonly Field[], marked: readonly Slot[], role: string): number | undefined {
  if (marked.length === 0) return undefined;
  const field = findField({ fields }, marked[0].name);
  const odd = marked.find((slot) => slot.name !== field?.name || field.source !== 'message');
  if (odd)
    throw SourceError.at(odd.place, `a format has one ${role} field, with one name in all its messages`);
  return field?.id;
}

function directoryOf(annotation: Annotation, format: Omit<Format, 'directory'>): Directory {
  if (annotation.args.length !== 2 || annotation.args[1].kind !== 'string') throw misuse(annotation);
  if (format.symbolField === undefined) throw misuse(annotation, '@directory needs a @symbol field');
  const index = findField(format, annotation.args[0].text);
  if (index?.source !== 'message' || index.kind !== 'number' || index.bitWidth > 16) {
    throw misuse(annotation, 'the index must be a @query_field number of at most 16 bits');
  }
  const carries = (field: Field, type: number): boolean => field.spans.some((span) => span.typeCode === type);
  const indirectTypes = [...new Set(annotation.args[1].text)].map((letter) => letter.charCodeAt(0));
  const odd = indirectTypes.find(
    (type) => !carries(index, type) || carries(format.fields[format.symbolField!], type),
  );
  if (odd !== undefined) {
    throw misuse(
      annotation,
      `type ${String.fromCharCode(odd)} must have ${index.name}, and no symbol of its own`,
    );
  }
  return { indexField: index.id, indirectTypes };
}

function countersOf(annotations: readonly Annotation[]): Format['counters'] {
  const counters = new Map<string, number>();
  for (const annotation of annotations.filter((each) => each.name === 'query_counter')) {
    const name = annotation.args.at(0);
    if (name?.kind !== 'name') throw misuse(annotation);
    if (counters.has(name.text)) throw SourceError.at(name, `the counter ${name.text} is declared twice`);
    counters.set(name.text, integerArgument(annotation, 1, 1, MAX_COUNTER_WINDOW_US) * 1000);
  }
  return [...counters].map(([name, windowNs]) => ({ name, windowNs }));
}

/** Reads message layouts from annotated P4 headers. Throws a `SourceError`. */
export function parseFormat(source: Source, readInclude?: ReadInclude): Format {
  const declarations = readDeclarations(source, readInclude);
  const { annotations, headers } = declarations;
  const framing = framingOf(declarations);
  const layouts = buildLayouts(source, declarations, framing);
  const slots = layouts.flatMap((layout) => layout.slots);
  const typeOffset = typeOffsetOf(layouts);
  const own = typeOffset === undefined ? [] : [typeField(layouts)];
  const carried = [
    ...own,
    ...messageFields(
      layouts,
      own.map((field) => field.name),
    ),
    ...transportFields(headers),
  ];
  const messages = layouts.map(({ header, typeCode, length, slots: members }) => {
    return { name: header.name, typeCode, length, members: members.map(memberOf) };
  });
  const book = bookLayoutOf(layouts);
  const fields = [...carried, ...bookFields(book, messages, carried)].map((field, id) => ({ id, ...field }));
  const format = {
    name: parse(source.name).name,
    framing,
    typeOffset,
    messages,
    fields,
    timeField: soleField(
      fields,
      slots.filter((slot) => memberOf(slot).kind === 'time'),
      '@time',
    ),
    symbolField: soleField(fields, slots.filter(isSymbol), '@symbol'),
    book,
    counters: countersOf(annotations),
  };
  const directory = findAnnotation(annotations, 'directory');
  return { ...format, directory: directory && directoryOf(directory, format) };
}
