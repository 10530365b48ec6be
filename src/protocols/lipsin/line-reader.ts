import { UserError } from '../../common/errors.js';
import { type Place, type Source, SourceError } from '../../common/source.js';
import { parseUdpUrl, type UdpUrl } from '../../common/url.js';
import { MAX_FABRIC_NAME } from './limits.js';

export interface Word {
  readonly text: string;
  readonly place: Place;
}

/** A comment, something in quotes, a URL, an equals sign or a word. Commas and semicolons only separate. */
const TOKEN = /(#|\/\/).*|["“'‘]([^"”'’]*)["”'’]|[a-z]+:\/\/[^\s#;\u200b\ufeff]*|=|[^\s#=,;\u200b\ufeff]+/gi;

/** The words of one line of a fabric file. */
export class Line {
  readonly words: Word[] = [];
  /** How such a line is written, as the hint of its errors. */
  form = '';
  private next = 0;
  private readonly end: Place;

  constructor(source: Source, offset: number, text: string) {
    let end = 0;
    for (const { 0: written, 1: comment, 2: quoted, index } of text.matchAll(TOKEN)) {
      // No line has this many, so the rest can only be wrong.
      if (comment !== undefined || this.words.length > 16) break;
      this.words.push({ text: quoted ?? written, place: { source, offset: offset + index } });
      end = index + written.length;
    }
    this.end = { source, offset: offset + end };
  }

  word(what: string): Word {
    if (this.next === this.words.length) throw this.expected(what);
    return this.words[this.next++];
  }

  name(what: string): Word {
    const text = this.words[this.next]?.text ?? '';
    if (text === '' || text === '=' || text.includes('://')) throw this.expected(what);
    const word = this.word(what);
    if (text.length > MAX_FABRIC_NAME)
      throw SourceError.at(word.place, `a name may have at most ${MAX_FABRIC_NAME} characters`);
    if (!/^\w[\w.-]*$/.test(text))
      throw SourceError.at(
        word.place,
        `"${text}" cannot be a name`,
        'a name has letters, digits, _, - and .',
      );
    return word;
  }

  url(): Word & { readonly url: UdpUrl } {
    const word = this.word('a URL');
    try {
      return { ...word, url: parseUdpUrl(word.text) };
    } catch (error) {
      throw error instanceof UserError ? SourceError.at(word.place, error.message, this.form) : error;
    }
  }

  /** Moves past the keyword if it comes next. */
  take(keyword: string): boolean {
    const isNext = this.words[this.next]?.text.toLowerCase() === keyword;
    if (isNext) this.next++;
    return isNext;
  }

  expect(keyword: string): void {
    if (!this.take(keyword)) throw this.expected(`"${keyword}"`);
  }

  finish(): void {
    if (this.next < this.words.length) throw this.expected('the end of the line');
  }

  private expected(what: string): SourceError {
    const word = this.words.at(this.next);
    const found = word ? `"${word.text.slice(0, MAX_FABRIC_NAME)}"` : 'the end of the line';
    return SourceError.at(word?.place ?? this.end, `expected ${what}, but found ${found}`, this.form);
  }
}

/** Those that hold more than a comment. */
export function* readLines(source: Source): Generator<Line> {
  for (const { 0: text, index } of source.text.matchAll(/[^\n]+/g)) {
    const line = new Line(source, index, text);
    if (line.words.length > 0) yield line;
  }
}
