import type { Command } from 'commander';
import { UserError } from '../../common/errors.js';
import { printable } from '../../common/printable.js';
import { type HistoryEntry, type JournalReport, writePorts } from '../../tools/journal/write-ports.js';
import { examples } from '../flags/common.js';
import { textTable } from '../text-table.js';

interface Flags {
  readonly out?: string;
  readonly json?: boolean;
}

function describe({ kind, version, count, port, paused }: HistoryEntry): string {
  if (kind === 'rules' || kind === 'checkpoint')
    return `${kind === 'rules' ? '' : 'checkpoint, '}rule set ${version}`;
  if (kind === 'pause') return `port ${port} ${paused ? 'paused' : 'resumed'}`;
  if (kind === 'loss') return `${count} lost before this`;
  return kind === 'renew' ? 'new sessions after a crash' : kind.replace('-', ' ');
}

function print({ history, ports, messages, lost }: JournalReport): void {
  const rows = history.map((entry) => [
    printable(entry.feed?.session ?? ''),
    entry.feed?.next ?? '',
    printable(describe(entry)),
  ]);
  console.log(textTable([['feed session', 'next message', 'what happened'], ...rows]));
  console.log(`\n${textTable([['port', 'messages'], ...Object.entries(ports)])}`);
  console.error(`messages ${messages}, lost ${lost}`);
}

async function journal(path: string, { out, json }: Flags): Promise<void> {
  const report = await writePorts(path, out);
  const { faults, warnings, ...counts } = report;
  if (json) console.log(JSON.stringify(counts));
  else print(report);
  for (const warning of new Set(warnings)) console.error(`warning: ${printable(warning)}`);
  if (faults.length > 0) throw new UserError(faults.join('\n'));
}

export function define(command: Command): void {
  command
    .description("play a switch's journal: what each port was given, and under which rules")
    .argument('<dir>', 'the folder of run --journal')
    .option('--out <dir>', "write each port's messages to DIR/<port>.itch, and each rule set to DIR/rules")
    .option('--json', 'print the counts and the history as JSON')
    .addHelpText('after', examples('itchswitch journal journal --out audit'))
    .action(journal);
}
