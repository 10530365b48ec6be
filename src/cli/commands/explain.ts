import type { Command } from 'commander';
import { UsageError } from '../../common/errors.js';
import { nearest } from '../../common/nearest.js';
import { explain } from '../../tools/explain/explanation.js';
import { findMessage } from '../../tools/explain/find-message.js';
import { printExplanation } from '../../tools/explain/print-explanation.js';
import { captureFeedOption, warningPrinter } from '../feed-input.js';
import { loadProgram } from '../load-program.js';
import { examples, formatOption, repeated, wholeNumber } from '../flags/common.js';

interface Flags {
  readonly in: string[];
  readonly message: number;
  readonly port?: string;
  readonly json?: boolean;
  readonly format?: string;
  readonly feed?: string[];
}

function checkPort(port: string, names: readonly string[]): void {
  if (names.includes(port)) return;
  const guess = nearest(port, names);
  throw new UsageError(
    `the rules have no port ${port}${guess === undefined ? '' : `; did you mean ${guess}?`}`,
  );
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const { ruleSet, program } = loadProgram(paths, flags.format);
  if (flags.port !== undefined)
    checkPort(
      flags.port,
      ruleSet.ports.map(({ name }) => name),
    );
  const found = await findMessage(program, flags.in, flags.message, {
    feed: flags.feed,
    onWarning: warningPrinter(),
  });
  const whole = explain(ruleSet, program, flags.message, found);
  const decisions = whole.decisions.filter(({ port }) => port === (flags.port ?? port));
  const explanation = { ...whole, decisions };
  console.log(flags.json ? JSON.stringify(explanation) : printExplanation(explanation));
}

export function define(command: Command): void {
  command
    .description('show why each port gets, or misses, one message of a file')
    .argument('<rules...>', 'rule files, or folders of *.rules')
    .requiredOption(
      '--in <file>',
      'the feed file, or - for standard input; several are read in order',
      repeated,
    )
    .requiredOption('--message <n>', 'its place in the file, from 1, as dump numbers it', wholeNumber(1))
    .option('--port <name>', 'give the reasons for this port alone')
    .option('--json', 'print one JSON object')
    .addOption(formatOption())
    .addOption(captureFeedOption())
    .addHelpText('after', examples('itchswitch explain desk.rules --in day.itch --message 12345 --port desk'))
    .action(run);
}
