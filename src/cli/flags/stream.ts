import { Option } from 'commander';
import { MAX_REWIND_BYTES } from '../../protocols/mold/limits.js';
import { decimalNumber } from './common.js';

const MIB = 2 ** 20;
const MAX_GAP_TIMEOUT_MS = 3_600_000;

export function rewindOption(): Option {
  return new Option('--rewind <url>', 'the re-request server to fill gaps from');
}

export function gapTimeoutOption(): Option {
  return new Option(
    '--gap-timeout <ms>',
    'how long a gap may stay open before it counts as lost (default: 10, or 1000 with --rewind)',
  ).argParser(decimalNumber(0, MAX_GAP_TIMEOUT_MS));
}

export function serveRewindOption(): Option {
  return new Option('--serve-rewind <url>', 'answer re-requests on this address');
}

/** It is written in MiB, and its value is in bytes. */
export function rewindSizeOption(description: string): Option {
  const parse = decimalNumber(0.001, MAX_REWIND_BYTES / MIB);
  return new Option('--rewind-size <MiB>', description).argParser((text) => Math.round(parse(text) * MIB));
}
