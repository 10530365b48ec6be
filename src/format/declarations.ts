import { SourceError, type Source } from '../common/source.js';
import { misuse, readAnnotation, subjectOf, type Annotation } from './annotations.js';
import { isMark, numberValue, Tokens, type Token } from './tokens.js';

interface FieldType {
  /** NaN for a width that is not fixed or not known. That is a fault only in a header that a message uses. */
  readonly bitWidth: number;
  readonly signed: boolean;
  readonly annotations: readonly Annotation[];
}

export interface DeclaredField extends FieldType {
  readonly name: Token;
}

export interface Header {
  /** Lower case: the name of its instance, or else of its type without `_t`. */
  readonly name: string;
  readonly place: Token;
  readonly isStack: boolean;
  /** False for a type of which the program makes no instance. */
  readonly isInstance: boolean;
  readonly fields: readonly DeclaredField[];
  readonly annotations: readonly Annotation[];
}

export interface Declarations {
  /** In the order of their instances. */
  readonly headers: readonly Header[];
  /** Those that speak of the whole format, or name their target. */
  readonly annotations: readonly Annotation[];
}

type HeaderType = Pick<Header, 'place' | 'fields' | 'annotations'>;

const UNKNOWN_TYPE: FieldType = { bitWidth: NaN, signed: false, annotations: [] };

/** Picks the headers, typedefs and annotations out of a P4_16 or P4_14 program, and skips the rest. */
class DeclarationReader {
  readonly annotations: Annotation[] = [];
  private readonly fieldTypes = new Map<string, FieldType>([['bool', { ...UNKNOWN_TYPE, bitWidth: 1 }]]);
  private readonly headerTypes = new Map<string, HeaderType>();
  private readonly instantiated = new Set<string>();
  private readonly instances = new Map<string, Header>();

  constructor(private readonly tokens: Tokens) {
    while (tokens.peek().kind !== 'end') this.declaration();
  }

  headers(): Header[] {
    const unused = [...this.headerTypes].filter(([name]) => !this.instantiated.has(name));
    return [
      ...this.instances.values(),
      ...unused.map(([typeName, type]) => {
        return {
          ...type,
          name: typeName.toLowerCase().replace(/_[th]$/, ''),
          isStack: false,
          isInstance: false,
        };
      }),
    ];
  }

  /** Returns the annotations that speak of the declaration after them. */
  private leadingAnnotations(): Annotation[] {
    const attached: Annotation[] = [];
    while (this.tokens.accept('@')) {
      const annotation = readAnnotation(this.tokens);
      if (annotation === undefined) continue;
      const standsAlone = annotation.target !== undefined || subjectOf(annotation) === 'format';
      (standsAlone ? this.annotations : attached).push(annotation);
    }
    return attached;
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
    if (tokens.accept('metadata')) this.instantiated.add(tokens.next().text);
    this.skipDeclaration();
  }

  private skipDeclaration(): void {
    const { tokens } = this;
    while (tokens.peek().kind !== 'end' && !isMark(tokens.peek(), '@') && !tokens.accept(';')) {
      if (tokens.accept('{')) return void tokens.until('}');
      if (tokens.accept('(')) tokens.until(')');
      else tokens.next();
    }
  }

  private valueOf(expression: readonly Token[]): number {
    const operands = expression.filter((token) => !isMark(token, '(') && !isMark(token, ')'));
    if (operands.length !== 1) return NaN;
    const [{ kind, text }] = operands;
    return kind === 'number' ? numberValue(text) : (this.tokens.constants.get(text) ?? NaN);
  }

  private constant(): void {
    const words = this.tokens.until(';');
    const equals = words.findIndex((token) => isMark(token, '='));
    if (equals > 0) this.tokens.constants.set(words[equals - 1].text, this.valueOf(words.slice(equals + 1)));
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
      if (!this.headerTypes.has(place.text))
        throw SourceError.at(place, `no header type is named ${place.text}`);
      return this.instantiate(place.text, name, tokens.until(';').length > 0, annotations);
    }
    const fields: DeclaredField[] = [];
    while (!tokens.accept('}')) {
      const type = this.fieldType(this.about('field', this.leadingAnnotations()));
      fields.push({ ...type, name: tokens.name("the field's name") });
      tokens.expect(';');
    }
    this.defineHeaderType({ place, fields, annotations });
  }

  private oldHeaderType(annotations: Annotation[]): void {
    const { tokens } = this;
    const place = tokens.name("the header type's name");
    for (const word of ['{', 'fields', '{']) tokens.expect(word);
    const fields: DeclaredField[] = [];
    while (!tokens.accept('}')) {
      const own = this.about('field', this.leadingAnnotations());
      const name = tokens.name("the field's name");
      tokens.expect(':');
      const bitWidth = this.valueOf([tokens.next()]);
      const signed = tokens.accept('(') && tokens.until(')').some((word) => word.text === 'signed');
      tokens.expect(';');
      fields.push({ name, bitWidth, signed, annotations: own });
    }
    tokens.until('}');
    this.defineHeaderType({ place, fields, annotations });
  }

  private defineHeaderType(type: HeaderType): void {
    const { place } = type;
    if (this.headerTypes.has(place.text)) throw SourceError.at(place, `${place.text} is declared twice`);
    this.headerTypes.set(place.text, type);
  }

  private struct(): void {
    const { tokens } = this;
    tokens.name("the struct's name");
    if (!tokens.accept('{')) return this.skipDeclaration();
    while (!tokens.accept('}')) {
      const annotations = this.about('header', this.leadingAnnotations());
      const words = tokens.until(';');
      if (words.length > 1 && this.headerTypes.has(words[0].text)) {
        this.instantiate(words[0].text, words[words.length - 1], words.length > 2, annotations);
      }
    }
  }

  private instantiate(typeName: string, place: Token, isStack: boolean, own: readonly Annotation[]): void {
    const { fields, annotations } = this.headerTypes.get(typeName)!;
    const name = place.text.toLowerCase();
    this.instantiated.add(typeName);
    if (this.instances.has(name)) return;
    this.instances.set(name, {
      name,
      place,
      isStack,
      isInstance: true,
      fields,
      annotations: [...annotations, ...own],
    });
  }
}

export function readDeclarations(source: Source): Declarations {
  const reader = new DeclarationReader(new Tokens(source));
  return { headers: reader.headers(), annotations: reader.annotations };
}
