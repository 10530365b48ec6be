import { InvalidArgumentError, Option } from 'commander';
import { sampleFiles } from '../sample-files.js';

type Parser = (text: string) => number;

function numberOption(shape: RegExp, what: string, min: number, max: number): Parser {
  return (text) => {
    // As an exponent a suffix is exact, while 4.1 * 1e6 is not a whole number.
    const digits = text.replaceAll('_', '').replace(/[kK]$/, 'e3').replace(/M$/, 'e6');
    const value = /^[\d.]+(e\d+)?$/.test(digits) ? Number(digits) : NaN;
    if (shape.test(String(value)) && value >= min && value <= max) return value;
    const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
    const hint = text.includes(',') ? ' Write it with no comma, as in 1000, 1_000, 1k or 1.5M.' : '';
    throw new InvalidArgumentError(`It must be ${what} ${range}.${hint}`);
  };
}

/** Parses a flag's value, such as `1000000`, `1_000_000` or `1M`. */
export function wholeNumber(min: number, max = Number.MAX_SAFE_INTEGER): Parser {
  return numberOption(/^\d+$/, 'a whole number', min, max);
}

export function decimalNumber(min: number, max = Number.MAX_SAFE_INTEGER): Parser {
  return numberOption(/^\d/, 'a number', min, max);
}

/** Collects the values of a flag that may be given more than once. */
export function repeated(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

export function formatOption(): Option {
  return new Option('--format <file>', 'message layouts, as annotated P4 headers (default: ITCH 5.0)');
}

export function ioOption(): Option {
  return new Option('--io <kind>', 'batched system calls (default on Linux) or node:dgram').choices([
    'batch',
    'dgram',
  ]);
}

export function switchIoOption(): Option {
  const help = 'batched system calls (default on Linux), node:dgram, or AF_XDP for the feed';
  return new Option('--io <kind>', help).choices(['batch', 'dgram', 'xdp']);
}

export function workersOption(): Option {
  return new Option('--workers <n>', 'threads to divide the ports among')
    .argParser(wholeNumber(1, 64))
    .default(1);
}

/** The text for `command.addHelpText('after', …)`. */
export function examples(...lines: string[]): string {
  return `${sampleFiles(lines.join('\n'))}\n${lines.length > 1 ? 'Examples' : 'Example'}:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}
