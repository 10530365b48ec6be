import { SourceError, type Place, type Source } from '../common/source.js';

export interface Token extends Place {
  readonly kind: 'name' | 'number' | 'string' | 'mark' | 'end';
  /** A string's text is without its quotes. A name may hold dots. */
  readonly text: string;
  readonly startsLine: boolean;
}

const PIECE =
  /([\s\u200b\ufeff]+|\/\/.*)|(#(?:.*\\\n)*.*)|([A-Za-z_][\w.]*)|(\d\w*)|["“”]([^"“”\n]*)["“”]|['‘’]([^\n])['‘’]|[^]/y;

function tokenize(source: Source, constants: Map<string, number>): Token[] {
  const { text } = source;
  const tokens: Token[] = [];
  let startsLine = true;
  for (let offset = 0; offset < text.length;) {
    if (text.startsWith('/*', offset)) {
      const close = text.indexOf('*/', offset + 2);
      if (close < 0) throw SourceError.at({ source, offset }, 'this comment never ends', 'close it with */');
      offset = close + 2;
      continue;
    }
    PIECE.lastIndex = offset;
    const [whole, space, directive, name, number, string, character] = PIECE.exec(text)!;
    if (directive !== undefined) {
      const [, constant, value] = /^#\s*define\s+(\w+)\s+(\d\w*)/.exec(directive) ?? [];
      if (constant !== undefined) constants.set(constant, numberValue(value));
    } else if (space !== undefined) {
      startsLine ||= space.includes('\n');
    } else {
      const quoted = (string as string | undefined) ?? character;
      const kind = name ? 'name' : number ? 'number' : quoted !== undefined ? 'string' : 'mark';
      tokens.push({ source, offset, kind, text: quoted ?? whole, startsLine });
      startsLine = false;
    }
    offset += whole.length;
  }
  tokens.push({ source, offset: text.trimEnd().length, kind: 'end', text: '', startsLine: true });
  return tokens;
}

/** The value of a P4 literal such as `100`, `0x41` or `8w65`, or NaN. */
export function numberValue(literal: string): number {
  return Number(literal.replace(/^\d+[ws]/, '').replaceAll('_', '') || NaN);
}

export function isMark(token: Token, mark: string): boolean {
  return token.kind === 'mark' && token.text === mark;
}

/** A cursor over the tokens of a P4 file. */
export class Tokens {
  /** From `#define` and `const`, since widths are often named. */
  readonly constants = new Map<string, number>();
  private readonly tokens: Token[];
  private position = 0;

  constructor(source: Source) {
    this.tokens = tokenize(source, this.constants);
  }

  peek(): Token {
    return this.tokens[this.position];
  }

  next(): Token {
    const token = this.peek();
    if (token.kind !== 'end') this.position++;
    return token;
  }

  accept(text: string): boolean {
    const token = this.peek();
    const found = token.kind !== 'string' && token.text.toLowerCase() === text;
    if (found) this.next();
    return found;
  }

  expect(text: string): void {
    if (!this.accept(text)) throw this.unexpected(`"${text}"`);
  }

  name(what: string): Token {
    if (this.peek().kind !== 'name') throw this.unexpected(what);
    return this.next();
  }

  /** The tokens before the next `close` that no bracket encloses. It steps past that too. */
  until(close: string): Token[] {
    const start = this.position;
    for (let depth = 0; depth > 0 || !isMark(this.peek(), close);) {
      const token = this.peek();
      if (token.kind === 'mark' && '({['.includes(token.text)) depth++;
      if (token.kind === 'mark' && ')}]'.includes(token.text)) depth--;
      if (token.kind === 'end' || depth < 0) throw this.unexpected(`"${close}"`);
      this.next();
    }
    return this.tokens.slice(start, this.position++);
  }

  private unexpected(wanted: string): SourceError {
    const token = this.peek();
    const found = token.kind === 'end' ? 'the end of the file' : `"${token.text.slice(0, 40)}"`;
    return SourceError.at(token, `expected ${wanted}, but found ${found}`);
  }
}
