import { SourceError, type Source } from '../../common/source.js';
import { annotationReader, misuse, subjectOf, type Annotation } from './annotations.js';
import { evaluate } from './expression.js';
import type { DeclaredField, FieldType, Header } from './header.js';
import { isMark, type Token } from './lexer.js';
import { readParserState, type ParserState } from './parser-states.js';
import { preprocess, type ReadInclude } from './preprocess.js';
import { Tokens } from './tokens.js';
import { isTransportName } from './transport.js';

export interface Declarations {
  /** In the order of their instances. */
  readonly headers: readonly Header[];
  /** Those that speak of the whole format, or name their target. */
  readonly annotations: readonly Annotation[];
  readonly states: ReadonlyMap<string, ParserState>;
}

type HeaderType = Pick<Header, 'place' | 'fields' | 'annotations' | 'isOpen'>;

const DECLARATION_START = /^(header|header_type|typedef|struct|const|parser)$/;

const UNKNOWN_TYPE: FieldType = { bitWidth: NaN, signed: false, annotations: [] };

export function withoutTypeSuffix(name: string): string {
  return name.toLowerCase().replace(/_[th]$/, '');
}

/** Stands for bits of which nothing is known. */
export function opaqueHeader(name: string, place: Token, typeName = name): Header {
  return { name, place, typeName, isOpen: true, isInstance: true, fields: [], annotations: [] };
}

/** Picks the headers, typedefs, annotations and parser states out of a P4_16 or P4_14 program, and skips the rest. */
class DeclarationReader {
  readonly annotations: Annotation[] = [];
  readonly states = new Map<string, ParserState>();
  private readonly constants = new Map<string, number>();
  private readonly readAnnotation: () => Annotation | undefined;
  private readonly fieldTypes = new Map<string, FieldType>([['bool', { ...UNKNOWN_TYPE, bitWidth: 1 }]]);
  private readonly headerTypes = new Map<string, HeaderType>();
  private readonly instantiated = new Set<string>();
  private readonly instances = new Map<string, Header>();

  constructor(private readonly tokens: Tokens) {
    this.readAnnotation = annotationReader(tokens, this.constants);
    while (tokens.peek().kind !== 'end') this.declaration();
  }

  headers(): Header[] {
    const unused = [...this.headerTypes].filter(([name]) => !this.instantiated.has(name));
    return [
      ...this.instances.values(),
      ...unused.map(([declared, type]) => {
        const name = withoutTypeSuffix(declared);
        return { ...type, name, typeName: name, isInstance: false };
      }),
    ];
  }

  /** Returns the annotations that speak of the declaration after them. */
  private leadingAnnotations(): Annotation[] {
    const attached = new Map<string, Annotation>();
    while (this.tokens.accept('@')) {
      const annotation = this.readAnnotation();
      if (annotation === undefined) continue;
      const standsAlone = annotation.target !== undefined || subjectOf(annotation) === 'format';
      if (standsAlone) {
        this.annotations.push(annotation);
      } else {
        attached.delete(annotation.name);
        attached.set(annotation.name, annotation);
      }
    }
    return [...attached.values()];
  }

  private about(subject: 'header' | 'field' | 'nothing', annotations: Annotation[]): Annotation[] {
    const stray = annotations.find((annotation) => subjectOf(annotation) !== subject);
    if (stray) throw misuse(stray, `@${stray.name} must stand on a ${subjectOf(stray)}, or name one first`);
    return annotations;
  }

  private declaration(): void {
    const { tokens } = this;
    const annotations = this.leadingAnnotations();
    if (tokens.accept('header')) return this.header(this.about('header', annotations));
    if (tokens.accept('header_type')) return this.oldHeaderType(this.about('header', annotations));
    if (tokens.accept('typedef') || tokens.accept('type') || tokens.accept('enum')) {
      const type = this.fieldType(this.about('field', annotations));
      if (tokens.peek().kind === 'name') this.fieldTypes.set(tokens.next().text, type);
      return this.skipDeclaration();
    }
    this.about('nothing', annotations);
    if (tokens.accept('struct')) return this.struct();
    if (tokens.accept('const')) return this.constant();
    if (tokens.accept('parser')) return this.parser();
    if (tokens.accept('metadata')) this.instantiated.add(tokens.next().text);
    this.skipDeclaration();
  }

  private skipDeclaration(): void {
    const { tokens } = this;
    while (tokens.peek().kind !== 'end' && !isMark(tokens.peek(), '@') && !tokens.accept(';')) {
      if (tokens.accept('{')) return void tokens.until('}');
      if (tokens.accept('(')) tokens.until(')');
      else tokens.next();
      // A macro from a file that is not at hand may have no semicolon after it.
      if (tokens.peek().kind === 'name' && DECLARATION_START.test(tokens.peek().text)) return;
    }
  }

  private parser(): void {
    const { tokens } = this;
    const { text } = tokens.name("the parser's name");
    if (tokens.accept('{')) return void this.states.set(text, readParserState(tokens.until('}')));
    while (tokens.accept('(')) tokens.until(')');
    if (!tokens.accept('{')) return this.skipDeclaration();
    const states = new Map<string, ParserState>();
    while (!tokens.accept('}')) {
      if (tokens.peek().kind === 'end') tokens.expect('}');
      if (tokens.accept('{')) tokens.until('}');
      else if (tokens.next().text === 'state') {
        const name = tokens.next().text;
        if (tokens.accept('{')) states.set(name, readParserState(tokens.until('}')));
      }
    }
    // Of several parsers, the largest is taken for the one that reads the feed.
    if (states.size <= this.states.size) return;
    this.states.clear();
    for (const [name, state] of states) this.states.set(name, state);
  }

  private valueOf(expression: readonly Token[]): number {
    return evaluate(expression, (name) => this.constants.get(name) ?? NaN);
  }

  private constant(): void {
    const words = this.tokens.until(';');
    const equals = words.findIndex((token) => isMark(token, '='));
    if (equals > 0) this.constants.set(words[equals - 1].text, this.valueOf(words.slice(equals + 1)));
  }

  private fieldType(annotations: readonly Annotation[]): FieldType {
    const { text } = this.tokens.name('a type, such as bit<32>');
    const width = this.tokens.accept('<') ? this.valueOf(this.tokens.until('>')) : 1;
    const base = text.toLowerCase();
    if (base === 'bit' || base === 'int') return { bitWidth: width, signed: base === 'int', annotations };
    const named = this.fieldTypes.get(text) ?? UNKNOWN_TYPE;
    const inherited = named.annotations.filter(({ name }) => !annotations.some((own) => own.name === name));
    return { ...named, annotations: [...inherited, ...annotations] };
  }

  private header(annotations: Annotation[]): void {
    const { tokens } = this;
    const place = tokens.name("the header's name");
    if (!tokens.accept('{')) {
      const name = tokens.name('"{", or the name of an instance');
      if (!this.headerTypes.has(place.text) && !isTransportName(name.text.toLowerCase()))
        throw SourceError.at(place, `no header type is named ${place.text}`);
      return this.instantiate(place.text, name, tokens.until(';').length > 0, annotations);
    }
    const body = this.fields(() => {
      const own = this.about('field', this.leadingAnnotations());
      const varies = tokens.peek().text === 'varbit';
      const field = { ...this.fieldType(own), name: tokens.name("the field's name") };
      tokens.expect(';');
      return { ...field, varies };
    });
    this.defineHeaderType({ place, annotations, ...body });
  }

  /** Reads up to the closing brace. A last field of varying width, or `...`, leaves the header open. */
  private fields(readField: () => DeclaredField & { varies: boolean }): Pick<Header, 'fields' | 'isOpen'> {
    const { tokens } = this;
    const fields = [];
    while (!tokens.accept('}')) {
      const dots = tokens.peek();
      if (tokens.accept('...') || tokens.accept('…')) {
        if (tokens.accept('}')) return { fields, isOpen: true };
        const hint = 'declare what is left out, if only as one field of the right width';
        throw SourceError.at(dots, 'the fields after this have no known place', hint);
      }
      fields.push(readField());
    }
    const isOpen = fields.at(-1)?.varies ?? false;
    return { fields: isOpen ? fields.slice(0, -1) : fields, isOpen };
  }

  private oldHeaderType(annotations: Annotation[]): void {
    const { tokens } = this;
    const place = tokens.name("the header type's name");
    for (const word of ['{', 'fields', '{']) tokens.expect(word);
    const body = this.fields(() => {
      const own = this.about('field', this.leadingAnnotations());
      const name = tokens.name("the field's name");
      tokens.expect(':');
      const words = tokens.until(';');
      const modifiers = words.findIndex(({ text }) => text === 'signed' || text === 'saturating');
      const bitWidth = this.valueOf(modifiers < 0 ? words : words.slice(0, modifiers - 1));
      const signed = words.some(({ text }) => text === 'signed');
      const next = words.findIndex((word) => isMark(word, ':'));
      if (next > 0) throw SourceError.at(words[next - 1], 'expected ";" before this');
      return { name, bitWidth, signed, annotations: own, varies: isMark(words.at(0), '*') };
    });
    tokens.until('}');
    this.defineHeaderType({ place, annotations, ...body });
  }

  private defineHeaderType(type: HeaderType): void {
    const { place } = type;
    if (this.headerTypes.has(place.text)) throw SourceError.at(place, `${place.text} is declared twice`);
    this.headerTypes.set(place.text, type);
  }

  private struct(): void {
    const { tokens } = this;
    this.fieldTypes.set(tokens.name("the struct's name").text, UNKNOWN_TYPE);
    if (!tokens.accept('{')) return this.skipDeclaration();
    const members = [];
    while (!tokens.accept('}')) {
      const annotations = this.about('header', this.leadingAnnotations());
      const words = tokens.until(';');
      if (words.length > 1) members.push({ type: words[0].text, words, annotations });
    }
    if (!members.some(({ type }) => this.headerTypes.has(type))) return;
    for (const { type, words, annotations } of members) {
      const isPlain = this.fieldTypes.has(type) || isMark(words[1], '<');
      if (!isPlain) this.instantiate(type, words[words.length - 1], words.length > 2, annotations);
    }
  }

  private instantiate(declared: string, place: Token, isStack: boolean, own: readonly Annotation[]): void {
    const name = place.text.toLowerCase();
    const opaque = opaqueHeader(name, place, withoutTypeSuffix(declared));
    const { fields, annotations, isOpen } = this.headerTypes.get(declared) ?? opaque;
    this.instantiated.add(declared);
    if (this.instances.has(name)) return;
    this.instances.set(name, {
      ...opaque,
      isOpen: isOpen || isStack,
      fields,
      annotations: [...annotations, ...own],
    });
  }
}

export function readDeclarations(source: Source, readInclude?: ReadInclude): Declarations {
  const reader = new DeclarationReader(new Tokens(preprocess(source, readInclude)));
  return { headers: reader.headers(), annotations: reader.annotations, states: reader.states };
}
