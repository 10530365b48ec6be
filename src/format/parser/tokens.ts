import { SourceError } from '../../common/source.js';
import { isMark, type Token } from './lexer.js';

/** A cursor over the tokens of a P4 file. */
export class Tokens {
  private position = 0;

  constructor(private readonly tokens: readonly Token[]) {}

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
