import { UserError } from './errors.js';
import { printable, shorten } from './printable.js';

/** The decoded text of a rule or format file. */
export interface Source {
  readonly name: string;
  readonly text: string;
}

export interface Place {
  readonly source: Source;
  readonly offset: number;
}

/** An error or a warning about a place in a source. Lines and columns count from 1. */
export interface Diagnostic {
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly message: string;
  /** The likely fix. */
  readonly hint?: string;
  /** All of the above as users see it, with the line itself and a caret. */
  readonly text: string;
}

const EXCERPT_REACH = 80;
const STRETCH = 4096;
/** How many lines end before each stretch of a source, since a list of every line could be as large as the file. */
const linesBefore = new WeakMap<Source, number[]>();

function countNewlines(text: string, from: number, to: number): number {
  let count = 0;
  for (let at = from; at < to; at++) if (text.charCodeAt(at) === 10) count++;
  return count;
}

export function lineOf({ source, offset }: Place): number {
  const counts = linesBefore.get(source) ?? [0];
  linesBefore.set(source, counts);
  const stretch = Math.floor(offset / STRETCH);
  for (let known = counts.length; known <= stretch; known++) {
    counts.push(counts[known - 1] + countNewlines(source.text, (known - 1) * STRETCH, known * STRETCH));
  }
  return 1 + counts[stretch] + countNewlines(source.text, stretch * STRETCH, offset);
}

/** `file:line` */
export function describePlace(place: Place): string {
  return `${printable(place.source.name)}:${lineOf(place)}`;
}

/** A URL with a password or token in it is refused, and the error must not carry that into a log. */
function hideSecrets(line: string): string {
  return line.replace(/(?<=:\/\/)\S+(?=@)|(?<=[?&](?:pass|password|token)=)\S+/gi, (secret) =>
    '*'.repeat(secret.length),
  );
}

export function diagnose(
  severity: 'error' | 'warning',
  place: Place,
  message: string,
  hint?: string,
): Diagnostic {
  const { source, offset } = place;
  const line = lineOf(place);
  const start = offset > 0 ? source.text.lastIndexOf('\n', offset - 1) + 1 : 0;
  const newline = source.text.indexOf('\n', offset);
  const end = newline < 0 ? source.text.length : newline;
  const column = offset - start + 1;
  const near = Math.max(start, offset - STRETCH);
  const text = hideSecrets(source.text.slice(near, Math.min(end, offset + STRETCH)));
  const show = (from: number, to: number): string =>
    printable(text.slice(from - near, to - near).replace(/\s/g, ' '));
  const before =
    offset - start > EXCERPT_REACH ? `…${show(offset - EXCERPT_REACH, offset)}` : show(start, offset);
  const after = end - offset > EXCERPT_REACH ? `${show(offset, offset + EXCERPT_REACH)}…` : show(offset, end);
  [message, hint] = [shorten(message), hint && shorten(hint)];
  const lines = [
    `${describePlace(place)}:${column}: ${severity}: ${printable(message)}`,
    `  ${before}${after}`.trimEnd(),
    `  ${' '.repeat(before.length)}^`,
  ];
  if (hint !== undefined) lines.push(`  ${printable(hint)}`);
  return { file: source.name, line, column, message, hint, text: lines.join('\n') };
}

/** Wrong rules or a wrong format. */
export class SourceError extends UserError {
  constructor(readonly diagnostics: readonly Diagnostic[]) {
    super(diagnostics.map((diagnostic) => diagnostic.text).join('\n'), 2);
  }

  static at(place: Place, message: string, hint?: string): SourceError {
    return new SourceError([diagnose('error', place, message, hint)]);
  }
}
