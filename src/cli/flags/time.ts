import { InvalidArgumentError } from 'commander';
import { SourceError } from '../../common/source.js';
import { takeConstant } from '../../rules/parser/numbers.js';
import { Scanner } from '../../rules/parser/scanner.js';

/** A time is written as in rules: on the clock, or in nanoseconds after midnight. */
export function timeOfDay(text: string): number {
  try {
    const time = takeConstant(new Scanner({ name: 'the time', text }));
    const isPlain = time.notation !== 'dollars' && time.scale === 0 && time.units >= 0;
    if (isPlain && time.text === text) return Number(time.units);
  } catch (error) {
    if (!(error instanceof SourceError)) throw error;
  }
  throw new InvalidArgumentError('Write a time of day as 09:30, 09:30:00 or 09:30:00.25.');
}
