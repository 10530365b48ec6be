import { Option } from 'commander';
import { printable } from '../common/printable.js';
import { repeated } from './flags/common.js';
import type { ProgressBar } from './progress-bar.js';

/** For every command that reads a file. Its value is `FeedOptions.feed`. */
export function captureFeedOption(): Option {
  return new Option(
    '--feed <which>',
    'the feed to take from a capture of several: HOST:PORT (twice for an A/B pair) or a session name',
  ).argParser(repeated);
}

/** Gives a `FeedOptions.onWarning` that prints to stderr. */
export function warningPrinter(bar?: ProgressBar): (message: string) => void {
  return (message) => {
    bar?.clear();
    console.error(`warning: ${message.split('\n').map(printable).join('\n')}`);
  };
}
