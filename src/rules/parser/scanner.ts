import { type Place, type Source, SourceError } from '../../common/source.js';

const WORD_CODES = Uint8Array.from({ length: 128 }, (_, code) =>
  Number(/[\w.]/.test(String.fromCharCode(code))),
);
/** What editors and chat programs slip in: soft hyphens, zero-width spaces and joiners, byte-order marks. */
export const INVISIBLE = /[\u00ad\u200b-\u200f\u2060\ufeff]/;
const MAX_SHOWN_LENGTH = 40;
const NEWLINE = 0x0a;
const SPACE = 0x20;
const HASH = 0x23;
const SLASH = 0x2f;
const TILDE = 0x7e;

export function isWordCode(code: number): boolean {
  return code < 128 && WORD_CODES[code] === 1;
}

function isSpaceCode(code: number): boolean {
  // 0x1a is the end-of-file mark that `copy` on Windows appends.
  if (code < 128) return code === 0x20 || (code >= 0x09 && code <= 0x0d) || code === 0x1a;
  const character = String.fromCharCode(code);
  return /\s/.test(character) || INVISIBLE.test(character);
}

/** Users' text, cut short, for a message. */
export function quote(text: string): string {
  return `"${text.length > MAX_SHOWN_LENGTH ? `${text.slice(0, MAX_SHOWN_LENGTH)}…` : text}"`;
}

export function showCharacter(text: string, offset: number): string {
  const code = text.codePointAt(offset) ?? 0;
  if (text[offset] === '"') return 'a quote';
  const shown = quote(String.fromCodePoint(code));
  return code < 127 ? shown : `${shown} (U+${code.toString(16).toUpperCase().padStart(4, '0')})`;
}

/**
 * A cursor that always rests on the start of a token. There is no token stream, because what a run of characters
 * means depends on what is due: `OR` may be a keyword or a ticker, and `:` may end a condition or be part of a time.
 */
export class Scanner {
  readonly text: string;
  at = 0;
  /** The character at the cursor. Testing it first spares most calls on the path that large files take. */
  code = 0;
  previousEnd = 0;

  constructor(readonly source: Source) {
    this.text = source.text;
    this.moveTo(0);
  }

  get ended(): boolean {
    return this.at >= this.text.length;
  }

  /** Whether the token at the cursor is on a later line than the one before it. */
  get onNewLine(): boolean {
    return this.ended || this.text.slice(this.previousEnd, this.at).includes('\n');
  }

  /** 0 past the end. Reading there would make V8 throw its optimised code away. */
  codeAt(offset: number): number {
    return offset < this.text.length ? this.text.charCodeAt(offset) : 0;
  }

  /** Ends the token at `end`, and passes the white space and comments after it. */
  moveTo(end: number): void {
    let at = end;
    let code = this.codeAt(at);
    if (code === SPACE || code === NEWLINE) code = this.codeAt(++at);
    if (code <= HASH || code === SLASH || code > TILDE) code = this.codeAt((at = this.blankEnd(end)));
    this.previousEnd = end;
    this.at = at;
    this.code = code;
  }

  wordEnd(from = this.at): number {
    let end = from;
    while (isWordCode(this.codeAt(end))) end++;
    return end;
  }

  /** The letters, digits, dots and underscores at the cursor, which stays where it is. */
  peekWord(): string {
    return this.text.slice(this.at, this.wordEnd());
  }

  takeWord(): string {
    const word = this.peekWord();
    if (word !== '') this.moveTo(this.at + word.length);
    return word;
  }

  sees(symbol: string): boolean {
    return (
      this.code === symbol.charCodeAt(0) && (symbol.length === 1 || this.text.startsWith(symbol, this.at))
    );
  }

  take(symbol: string): boolean {
    return this.code === symbol.charCodeAt(0) && this.takeRest(symbol);
  }

  /** `keyword` is lower-case letters, and matches a whole word in any case. */
  takeKeyword(keyword: string): boolean {
    return (this.code | 0x20) === keyword.charCodeAt(0) && this.takeRestOfKeyword(keyword);
  }

  /** Matches a sticky pattern without moving. */
  match(pattern: RegExp, offset = this.at): RegExpExecArray | null {
    pattern.lastIndex = offset;
    return pattern.exec(this.text);
  }

  /** Tries `read`, and puts the cursor back. */
  lookAhead<T>(read: () => T): T {
    const { previousEnd } = this;
    const result = read();
    this.moveTo(previousEnd);
    return result;
  }

  expect(symbol: string, hint?: string): void {
    if (!this.take(symbol)) throw this.expected(`"${symbol}"`, hint);
  }

  place(offset = this.at): Place {
    return { source: this.source, offset };
  }

  error(offset: number, message: string, hint?: string): SourceError {
    return SourceError.at(this.place(offset), message, hint);
  }

  /** What is missing at the end of a line is reported there, and not where the next line starts. */
  expected(what: string, hint?: string): SourceError {
    if (!this.onNewLine) return this.unexpected(what, hint);
    const found = this.ended ? 'the end of the file' : `${this.showToken()} on a later line`;
    return this.error(this.previousEnd, `expected ${what}, but found ${found}`, hint);
  }

  unexpected(what: string, hint?: string): SourceError {
    return this.error(this.at, `expected ${what}, but found ${this.showToken()}`, this.hiddenCause() ?? hint);
  }

  private takeRest(symbol: string): boolean {
    for (let i = 1; i < symbol.length; i++) {
      if (this.codeAt(this.at + i) !== symbol.charCodeAt(i)) return false;
    }
    this.moveTo(this.at + symbol.length);
    return true;
  }

  private takeRestOfKeyword(keyword: string): boolean {
    for (let i = 1; i < keyword.length; i++) {
      if ((this.codeAt(this.at + i) | 0x20) !== keyword.charCodeAt(i)) return false;
    }
    if (isWordCode(this.codeAt(this.at + keyword.length))) return false;
    this.moveTo(this.at + keyword.length);
    return true;
  }

  private blankEnd(from: number): number {
    for (let at = from; ; at++) {
      const code = this.codeAt(at);
      if (isSpaceCode(code)) continue;
      const comment = code === HASH || (code === SLASH && this.codeAt(at + 1) === SLASH);
      if (!comment || (at === from && at > 0)) return at;
      at = this.text.indexOf('\n', at);
      if (at < 0) return this.text.length;
    }
  }

  private showToken(): string {
    const word = this.peekWord();
    return word === '' ? showCharacter(this.text, this.at) : quote(word);
  }

  private hiddenCause(): string | undefined {
    if (this.sees('#') || this.sees('//')) return 'a comment needs white space before it';
    if (this.sees('/*') || this.sees('--')) return 'a comment starts with # or //';
    if (this.at === this.previousEnd + 1 && INVISIBLE.test(this.text[this.previousEnd])) {
      return 'an invisible character stands before it: type the word again';
    }
    return undefined;
  }
}
