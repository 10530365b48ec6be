import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import type { Command } from 'commander';
import { fileError } from '../../common/errors.js';
import { printable } from '../../common/printable.js';
import { printDot } from '../../compiler/print-dot.js';
import { printTables } from '../../compiler/print-tables.js';
import { reportOn, type Report } from '../../compiler/report.js';
import { refuseToOverwrite } from '../../io/files/binary-file-writer.js';
import { loadProgram } from '../load-program.js';
import { examples, formatOption } from '../flags/common.js';
import { showCount } from '../text-table.js';
import { addP4Options, writeP4Image, type P4Flags } from '../flags/p4.js';

const CHUNK_LENGTH = 1 << 16;
const MAX_TABLES_LISTED = 20;

interface Flags extends P4Flags {
  readonly json?: boolean;
  readonly tables?: boolean;
  readonly dot?: string;
  readonly format?: string;
}

function* inChunks(lines: Iterable<string>): Generator<string> {
  let chunk = '';
  for (const line of lines) {
    chunk += `${line}\n`;
    if (chunk.length < CHUNK_LENGTH) continue;
    yield chunk;
    chunk = '';
  }
  yield chunk;
}

function summarise({ rules, diagrams, nodes, entries, tables, groups, memory }: Report): string {
  const line = (count: number, what: string): string => `${showCount(count).padStart(11)} ${what}`;
  const counted = (count: number, one: string, many = `${one}s`): string =>
    line(count, count === 1 ? one : many);
  const unlisted = tables.slice(MAX_TABLES_LISTED);
  const unlistedEntries = unlisted.reduce((sum, table) => sum + table.entries, 0);
  return [
    counted(rules, 'rule'),
    counted(diagrams, 'diagram'),
    counted(nodes, 'node'),
    counted(entries, 'table entry', 'table entries'),
    ...tables
      .slice(0, MAX_TABLES_LISTED)
      .map((table) => line(table.entries, `  for ${printable(table.field)}`)),
    ...(unlisted.length > 0 ? [line(unlistedEntries, `  for ${unlisted.length} more`)] : []),
    counted(groups, 'group of ports', 'groups of ports'),
    line(Math.ceil(memory / 1024), 'KiB of memory'),
  ].join('\n');
}

async function run(paths: string[], flags: Flags): Promise<void> {
  const { sources, ruleSet, program } = loadProgram(paths, flags.format);
  const image = await writeP4Image(flags, ruleSet, program);
  const { dot } = flags;
  if (dot !== undefined) {
    refuseToOverwrite(
      [...sources.map((source) => source.name), ...(flags.format ? [flags.format] : [])],
      [dot],
    );
    await writeFile(dot, inChunks(printDot(program))).catch((error: unknown) => {
      throw fileError('write', dot, error);
    });
  }
  if (flags.tables) {
    for (const chunk of inChunks(printTables(program)))
      if (!process.stdout.write(chunk)) await once(process.stdout, 'drain');
  }
  const report = reportOn(program);
  if (flags.json) console.log(JSON.stringify({ ...report, p4: image?.resources }));
  else console.log(image ? `${summarise(report)}\n\n${image.text}` : summarise(report));
}

export function define(command: Command): void {
  command
    .description('check rules, and report the tables that they compile to')
    .argument('<rules...>', 'rule files, or folders of *.rules')
    .option('--tables', 'print every table')
    .option('--dot <file>', 'draw the decision diagram, for Graphviz')
    .option('--json', 'print the report as one JSON object')
    .addOption(formatOption())
    .addHelpText(
      'after',
      examples('itchswitch compile desk.rules --tables', 'itchswitch compile momentum.rules --p4 image'),
    )
    .action(run);
  addP4Options(command);
}
