import { type Diagnostic, diagnose, type Place, SourceError } from '../../common/source.js';
import type { Format } from '../../format/format.js';
import { MAX_TERMS, MAX_WARNINGS } from '../limits.js';
import type { Scanner } from './scanner.js';

export function pastLimit(place: Place, limit: number, what: string): SourceError {
  return SourceError.at(place, `this passes the limit of ${limit.toLocaleString('en-US')} ${what}`);
}

/** What all parts of the parser share, over all files. */
export class Context {
  readonly warnings: Diagnostic[] = [];
  private terms = 0;

  constructor(readonly format: Format) {}

  warn(place: Place, message: string, hint?: string): void {
    if (this.warnings.length < MAX_WARNINGS) {
      this.warnings.push(diagnose('warning', place, message, hint));
    } else if (this.warnings.length === MAX_WARNINGS) {
      this.warnings.push(diagnose('warning', place, 'further warnings are left out'));
    }
  }

  countTerm(scanner: Scanner): void {
    if (++this.terms > MAX_TERMS) throw pastLimit(scanner.place(), MAX_TERMS, 'terms in all rules');
  }
}
