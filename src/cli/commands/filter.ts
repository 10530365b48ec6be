import type { Command } from 'commander';
import { columns } from '../../common/columns.js';
import { UsageError } from '../../common/errors.js';
import { refuseToOverwrite } from '../../io/files/binary-file-writer.js';
import type { FilterResult } from '../../tools/filter/filter-file.js';
import { namedSymbols } from '../../rules/named-symbols.js';
import { portPath } from '../../tools/filter/port-files.js';
import { captureFeedOption, warningPrinter } from '../feed-input.js';
import { examples, formatOption, repeated, workersOption } from '../flags/common.js';
import { ProgressBar } from '../progress-bar.js';

interface Flags {
  readonly in: string[];
  readonly out?: string;
  readonly workers: number;
  readonly json?: boolean;
  readonly format?: string;
  readonly feed?: string[];
}

function showCounts({ messages, malformed, duplicates, lost, ports }: FilterResult): string {
  const sequencing = lost === undefined ? '' : `, ${duplicates} duplicates, ${lost} lost`;
  const rows = Object.entries(ports).map(([name, count]) => [name, String(count)]);
  return `${messages} messages, ${malformed} malformed${sequencing}\n${columns([['port', 'messages'], ...rows])}`;
}

async function filter(rules: string[], flags: Flags): Promise<void> {
  const { out, workers, feed } = flags;
  if (out === '-' || out === '')
    throw new UsageError('--out names a folder, which gets one file for each port');
  // Node opens all modules of one import at once, and these together would not fit `ulimit -n 64`.
  const { loadProgram } = await import('../load-program.js');
  const { filterFile } = await import('../../tools/filter/filter-file.js');
  const { sources, ruleSet, program } = loadProgram(rules, flags.format);
  if (out !== undefined) {
    const paths = program.ports.map(({ name }) => portPath(out, name));
    refuseToOverwrite([...sources.map(({ name }) => name), flags.format ?? ''], paths);
  }
  const bar = new ProgressBar();
  const { damage, ...counts } = await filterFile(program, {
    input: flags.in,
    out,
    workers,
    feed,
    expectedSymbols: [...namedSymbols(ruleSet).keys()],
    onWarning: warningPrinter(bar),
    onProgress: (progress) => bar.update(progress),
  }).finally(() => bar.clear());
  console.log(flags.json ? JSON.stringify(counts) : showCounts(counts));
  if (damage) throw damage;
}

export function define(command: Command): void {
  command
    .description('run rules over a feed file or capture')
    .argument('<rules...>', 'rule files, or folders of *.rules')
    .requiredOption(
      '--in <file>',
      'a BinaryFILE, pcap or pcapng file, compressed or not, or - for standard input; several are read in order',
      repeated,
    )
    .option('--out <dir>', 'write DIR/<port>.itch for every port (default: only count)')
    .addOption(workersOption())
    .option('--json', 'print the counts as JSON')
    .addOption(formatOption())
    .addOption(captureFeedOption())
    .addHelpText('after', examples('itchswitch filter desk.rules --in day.itch --out ports'))
    .action(filter);
}
