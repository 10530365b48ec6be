import { SourceError, type Source } from '../../common/source.js';
import { evaluate } from './expression.js';
import { isMark, tokenize, type Token } from './lexer.js';
import { MAX_FORMAT_FILE_BYTES, MAX_INCLUDES } from '../limits.js';
import { Macros } from './macros.js';

/** Gives the file that `from` includes as `path`, or undefined if there is none. */
export type ReadInclude = (path: string, from: Source) => Source | undefined;

/** An open `#if`. It is `done` once a branch has been taken, and within a branch that is not. */
interface Conditional {
  readonly place: Token;
  state: 'taking' | 'waiting' | 'done';
}

/** The C preprocessor, as far as P4 programs use it. */
class Preprocessor {
  readonly output: Token[] = [];
  private readonly macros = new Macros();
  private readonly includedOnce = new Set<string>();
  private includes = 0;
  private includedBytes = 0;
  private openBraces = 0;

  constructor(private readonly readInclude: ReadInclude | undefined) {}

  read(source: Source): void {
    const tokens = tokenize(source);
    const open: Conditional[] = [];
    for (let start = 0, end = 1; start < tokens.length; start = end++) {
      const isDirective = isMark(tokens[start], '#');
      while (end < tokens.length && !(isDirective ? tokens[end].startsLine : isMark(tokens[end], '#'))) end++;
      const taking = (open.at(-1)?.state ?? 'taking') === 'taking';
      if (!isDirective) {
        if (taking) this.text(tokens.slice(start, end));
      } else if (end > start + 1) {
        const [word, rest] = [tokens[start + 1], tokens.slice(start + 2, end)];
        if (/^(if|ifdef|ifndef|elif|else|endif)$/.test(word.text)) this.branch(open, taking, word, rest);
        else if (taking && rest.length > 0) this.directive(word, rest[0], rest.slice(1));
      }
    }
    if (open.length > 0) throw SourceError.at(open[0].place, `this #${open[0].place.text} has no #endif`);
  }

  private text(tokens: readonly Token[]): void {
    for (const token of tokens) this.openBraces += Number(isMark(token, '{')) - Number(isMark(token, '}'));
    this.macros.expand(tokens, this.output);
  }

  private branch(open: Conditional[], taking: boolean, word: Token, rest: readonly Token[]): void {
    if (word.text.startsWith('if')) open.push({ place: word, state: taking ? 'waiting' : 'done' });
    const conditional = open.at(-1);
    if (conditional === undefined) throw SourceError.at(word, `this #${word.text} has no #if`);
    if (word.text === 'endif') open.pop();
    else if (conditional.state !== 'waiting') conditional.state = 'done';
    else if (word.text === 'else' || this.holds(word, rest)) conditional.state = 'taking';
  }

  private holds(word: Token, rest: readonly Token[]): boolean {
    if (word.text.endsWith('def')) return this.macros.has(rest.at(0)?.text ?? '') === (word.text === 'ifdef');
    const condition = rest.flatMap((token, at): Token[] => {
      if (token.text === 'defined') return [];
      const isAsked = rest[at - (isMark(rest[at - 1], '(') ? 2 : 1)]?.text === 'defined';
      if (!isAsked || token.kind !== 'name') return [token];
      return [{ ...token, kind: 'number', text: this.macros.has(token.text) ? '1' : '0' }];
    });
    const value = evaluate(this.macros.expand(condition), () => 0);
    if (Number.isNaN(value))
      throw SourceError.at(word, 'this condition is not understood', 'use numbers, macros and defined(NAME)');
    return value !== 0;
  }

  private directive(word: Token, subject: Token, rest: readonly Token[]): void {
    if (word.text === 'define') this.macros.define(subject, rest);
    if (word.text === 'undef') this.macros.undefine(subject.text);
    if (word.text === 'pragma' && subject.text === 'once') this.includedOnce.add(word.source.name);
    if (word.text === 'include' && subject.kind === 'string') this.include(subject);
  }

  private include(path: Token): void {
    const source = this.readInclude?.(path.text, path.source);
    // A missing file is as a rule the target's own, but within braces it may hold fields.
    if (source === undefined && this.openBraces > 0) throw SourceError.at(path, `cannot find ${path.text}`);
    if (source === undefined) return;
    if (
      ++this.includes > MAX_INCLUDES ||
      (this.includedBytes += source.text.length) > MAX_FORMAT_FILE_BYTES
    ) {
      const limit = `${MAX_INCLUDES} files or ${MAX_FORMAT_FILE_BYTES / 2 ** 20} MiB`;
      throw SourceError.at(path, `the format includes more than ${limit}`, 'does a file include itself?');
    }
    if (!this.includedOnce.has(source.name)) this.read(source);
  }
}

/** The tokens of a program after its directives have been obeyed. The last is of the kind `end`. */
export function preprocess(source: Source, readInclude: ReadInclude | undefined): Token[] {
  const preprocessor = new Preprocessor(readInclude);
  preprocessor.read(source);
  const offset = source.text.trimEnd().length;
  preprocessor.output.push({ source, offset, kind: 'end', text: '', startsLine: true });
  return preprocessor.output;
}
