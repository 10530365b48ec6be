import { existsSync, readFileSync } from 'node:fs';
import { SourceMap, type SourceMapPayload } from 'node:module';
import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The place in a frame of a stack trace: a file's URL or path, a line and a column. */
const PLACE = /(?<=[ (])((?:file:|\/|[A-Z]:\\)[^()\n]*\.c?js):(\d+):(\d+)/g;

function sourcePlace(file: string, line: number, column: number): string | undefined {
  const path = `${file.startsWith('file:') ? fileURLToPath(file) : file}.map`;
  if (!existsSync(path)) return undefined;
  const map = new SourceMap(JSON.parse(readFileSync(path, 'utf8')) as SourceMapPayload);
  const entry = map.findEntry(line - 1, column - 1);
  if (!('originalSource' in entry)) return undefined;
  return `${resolve(dirname(path), entry.originalSource)}:${entry.originalLine + 1}:${entry.originalColumn + 1}`;
}

/**
 * Rewrites stack traces to name lines of TypeScript. Node does that only with a flag that slows every start, and never
 * for the bundle, which the launcher loads as a script.
 */
export function withSourceLines(trace: string): string {
  return trace.replace(
    PLACE,
    (place, file: string, line: string, column: string) =>
      sourcePlace(file, Number(line), Number(column)) ?? place,
  );
}
