import { nearest } from '../../common/nearest.js';
import type { SourceError } from '../../common/source.js';
import type { Field } from '../../format/format.js';
import { textToValue, type WireValue } from '../../format/wire-value.js';
import type { Context } from './context.js';
import { INVISIBLE, quote, type Scanner, showCharacter } from './scanner.js';

const QUOTED = /["“”„«»]([^"“”«»\n]*)["“”«»]|['‘’‚`]([^'‘’`\n]*)['‘’`]/y;
const OPENING_QUOTE = /["“”„«»'‘’‚`]/y;
const UNQUOTED = /[^\s,:()]{1,40}/y;
const MAY_FOLLOW_WORD = /[\s,:;()&|∧∨]|$/y;
/** After a word, a caret is `and` only if a term comes next. */
const CARET_AS_AND = /\^(?!\s*(?:[:,)^&|∧∨]|(?:and|or)\b))/iy;

function needsQuotes(scanner: Scanner): SourceError {
  const text = scanner.match(UNQUOTED)?.[0] ?? '';
  if (/[^!-~]/.test(text)) return scanner.error(scanner.at, nonAsciiReason(text), 'type the value again');
  const hint = text.startsWith('$') ? `write ${text.slice(1)}` : `write "${text}"`;
  return scanner.error(scanner.at, `${text} needs quotes: only letters, digits and dots go without`, hint);
}

function nonAsciiReason(text: string): string {
  return `${showCharacter(text, text.search(/[^ -~]/))} is not a printable ASCII character`;
}

/** Passes a word or a quoted text. */
export function skipText(scanner: Scanner, field: Field): void {
  const { at } = scanner;
  let end = scanner.wordEnd();
  if (end > at) {
    const ends =
      scanner.codeAt(end) === 0x20 ||
      scanner.match(MAY_FOLLOW_WORD, end) ||
      scanner.match(CARET_AS_AND, end) ||
      INVISIBLE.test(scanner.text[end]);
    if (!ends) throw needsQuotes(scanner);
  } else if (scanner.match(OPENING_QUOTE)) {
    const quoted = scanner.match(QUOTED);
    if (quoted === null) throw scanner.error(at, 'this quote is not closed on its line');
    end += quoted[0].length;
  } else {
    const glued = scanner.match(/[^\s\w,:;()=<>!]\w/y);
    throw glued ? needsQuotes(scanner) : scanner.expected(`a value for ${field.name}`);
  }
  scanner.moveTo(end);
}

function unquote(written: string): string {
  if (/^[\w.]/.test(written)) return written;
  return written
    .slice(1, -1)
    .replace(new RegExp(INVISIBLE, 'g'), '')
    .replaceAll('\u00a0', ' ')
    .replace(/ +$/, '');
}

function meaningOfWord(scanner: Scanner, offset: number, field: Field, text: string): string {
  const lower = text.toLowerCase();
  const words = Object.entries(field.words);
  const found =
    words.find(([word]) => word === lower) ?? words.find(([, value]) => value.toLowerCase() === lower);
  if (found !== undefined) return found[1];
  const choices = [...new Set([...Object.values(field.words), ...Object.keys(field.words)])];
  const guess = text.length > 1 ? nearest(text, choices) : undefined;
  const hint = guess === undefined ? `use ${choices.join(', ')}` : `did you mean ${guess}?`;
  throw scanner.error(offset, `${quote(text)} is not a value of ${field.name}`, hint);
}

function checkType(context: Context, scanner: Scanner, offset: number, text: string, quoted: boolean): void {
  const { messages } = context.format;
  const layoutOf = (letter: string): string | undefined =>
    messages.find(({ typeCode }) => String.fromCharCode(typeCode) === letter)?.name;
  if (layoutOf(text) !== undefined) return;
  if (!(quoted ? /^.$/ : /^[a-z]$/i).test(text)) {
    const meant = messages.find(({ name }) => name === text.toLowerCase());
    const hint = meant && `write ${String.fromCharCode(meant.typeCode)}`;
    throw scanner.error(offset, `a message type is one letter, and ${quote(text)} is not`, hint);
  }
  const upper = text.toUpperCase();
  if (layoutOf(upper) === undefined) return;
  const hint = `types keep their case: did you mean ${upper} (${layoutOf(upper)})?`;
  context.warn(scanner.place(offset), `no known message has the type ${text}`, hint);
}

/** The wire value of the text at `offset`, which `skipText` has passed. */
export function textValue(
  context: Context,
  scanner: Scanner,
  offset: number,
  field: Field,
  written: string,
): WireValue {
  const width = field.bitWidth / 8;
  const isSymbol = field.id === context.format.symbolField;
  let text = written.length > 100 ? written : unquote(written);
  if (/[^ -~]/.test(text)) throw scanner.error(offset, nonAsciiReason(text), 'type the value again');
  if (Object.keys(field.words).length > 0) text = meaningOfWord(scanner, offset, field, text);
  else if (field.source === 'type') checkType(context, scanner, offset, text, text !== written);
  else if (field.upperCase) text = text.toUpperCase();
  if (text.length > width) {
    const limit = `${isSymbol ? 'a symbol' : field.name} has at most ${width} character${width > 1 ? 's' : ''}`;
    throw scanner.error(offset, `${quote(text)} is too long: ${limit}`);
  }
  if (isSymbol && text === '') throw scanner.error(offset, 'a symbol cannot be empty');
  return textToValue(text, field.bitWidth);
}
