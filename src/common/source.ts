import { UserError } from './errors.js';
import { printable } from './printable.js';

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
const lineStartsOf = new WeakMap<Source, number[]>();

function lineStarts(source: Source): number[] {
  let starts = lineStartsOf.get(source);
  if (starts === undefined) {
    starts = [0];
    for (let at = source.text.indexOf('\n'); at >= 0; at = source.text.indexOf('\n', at + 1))
      starts.push(at + 1);
    lineStartsOf.set(source, starts);
  }
  return starts;
}

export function lineOf({ source, offset }: Place): number {
  const starts = lineStarts(source);
  let low = 0;
  for (let high = starts.length; high - low > 1;) {
    const middle = (low + high) >>> 1;
    if (starts[middle] <= offset) low = middle;
    else high = middle;
  }
  return low + 1;
}

/** `file:line` */
export function describePlace(place: Place): string {
  return `${printable(place.source.name)}:${lineOf(place)}`;
}

export function diagnose(
  severity: 'error' | 'warning',
  place: Place,
  message: string,
  hint?: string,
): Diagnostic {
  const { source, offset } = place;
  const line = lineOf(place);
  const starts = lineStarts(source);
  const start = starts[line - 1];
  const end = line < starts.length ? starts[line] - 1 : source.text.length;
  const column = offset - start + 1;
  const show = (from: number, to: number): string =>
    printable(source.text.slice(from, to).replace(/\s/g, ' '));
  const before =
    offset - start > EXCERPT_REACH ? `…${show(offset - EXCERPT_REACH, offset)}` : show(start, offset);
  const after = end - offset > EXCERPT_REACH ? `${show(offset, offset + EXCERPT_REACH)}…` : show(offset, end);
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
