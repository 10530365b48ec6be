import type { Command } from 'commander';
import { columns } from '../../common/columns.js';
import { printable } from '../../common/printable.js';
import { loadFormat } from '../../format/load-format.js';
import { type Ladder, type Level, readLadder } from '../../tools/book/ladder.js';
import { captureFeedOption, warningPrinter } from '../feed-input.js';
import { examples, formatOption, wholeNumber } from '../flags/common.js';
import { showCount } from '../text-table.js';
import { timeOfDay } from '../flags/time.js';

interface Flags {
  readonly stock: string;
  readonly at?: number;
  readonly depth?: number;
  readonly format?: string;
  readonly feed?: string[];
  readonly json?: boolean;
}

function draw({ bids, asks }: Ladder): string {
  const digits = [...bids, ...asks].every(({ price }) => Number(price.toFixed(2)) === price) ? 2 : 4;
  const cells = (level: Level | undefined): string[] =>
    level ? [showCount(level.orders), showCount(level.shares), level.price.toFixed(digits)] : ['', '', ''];
  const rows = Array.from({ length: Math.max(bids.length, asks.length) }, (_, place) => [
    ...cells(bids.at(place)),
    ...cells(asks.at(place)).reverse(),
  ]);
  return columns([['orders', 'shares', 'bid', 'ask', 'shares', 'orders'], ...rows], () => true);
}

async function run(path: string, flags: Flags): Promise<void> {
  const options = { ...flags, atNs: flags.at, format: loadFormat(flags.format), onWarning: warningPrinter() };
  const { ladder, damage } = await readLadder(path, options);
  const { orders, bids, asks } = ladder;
  const shown = { orders, bids: bids.slice(0, flags.depth), asks: asks.slice(0, flags.depth) };
  const heading = `${printable(flags.stock.toUpperCase())}: ${showCount(orders)} orders on ${bids.length} bid and ${asks.length} ask levels`;
  console.log(flags.json ? JSON.stringify(shown) : `${heading}\n${draw(shown)}`);
  if (damage) throw damage;
}

export function define(command: Command): void {
  command
    .description("print one symbol's order book from a feed file")
    .argument('<file>', 'a BinaryFILE, pcap or pcapng file, gzipped or not, or - for standard input')
    .requiredOption('--stock <symbol>', 'the symbol')
    .option('--at <time>', 'the book at this time of day (default: the end of the file)', timeOfDay)
    .option('--depth <n>', 'the most levels on each side (default: all)', wholeNumber(1))
    .addOption(formatOption())
    .addOption(captureFeedOption())
    .option('--json', 'print the book as one JSON object')
    .addHelpText('after', examples('itchswitch book day.itch --stock AAPL --at 10:30 --depth 5'))
    .action(run);
}
