import type { Command } from 'commander';
import { UsageError } from '../../common/errors.js';
import { generateFile } from '../../tools/generate/generate-file.js';
import { MAX_GENERATED_MESSAGES } from '../../tools/generate/limits.js';
import { examples, wholeNumber } from '../flags/common.js';
import { ProgressBar } from '../progress-bar.js';

interface Flags {
  readonly messages: number;
  readonly seed: number;
  readonly out: string;
  readonly json?: boolean;
}

function generate({ messages, seed, out, json }: Flags): void {
  if (out === '-' && json) throw new UsageError('--json and --out - would both write to standard output');
  if (out === '-' && process.stdout.isTTY)
    throw new UsageError('the feed is binary; give --out a file, or pipe it to `itchswitch dump -`');
  const bar = new ProgressBar();
  let bytes: number;
  try {
    bytes = generateFile(out, { messages, seed }, (progress) => bar.update(progress));
  } finally {
    bar.clear();
  }
  if (json) console.log(JSON.stringify({ messages, bytes }));
  else if (out !== '-') console.error(`wrote ${messages} messages, ${bytes} bytes`);
}

export function define(command: Command): void {
  command
    .description('write a synthetic ITCH 5.0 day with consistent orders')
    .option('--messages <n>', 'how many', wholeNumber(1, MAX_GENERATED_MESSAGES), 1_000_000)
    .option('--seed <n>', 'the same seed gives the same bytes', wholeNumber(0), 1)
    .requiredOption('--out <file>', 'the BinaryFILE to write, or - for standard output')
    .option('--json', 'print the counts as JSON')
    .addHelpText('after', examples('itchswitch generate --messages 1M --seed 7 --out day.itch'))
    .action(generate);
}
