import { once } from 'node:events';
import { fstatSync } from 'node:fs';
import { Option, type Command } from 'commander';
import { columns } from '../../common/columns.js';
import { refuseToOverwrite } from '../../io/files/binary-file-writer.js';
import { FeedStats, type Stats } from '../../tools/dump/feed-stats.js';
import { MessagePrinter } from '../../tools/dump/message-printer.js';
import { escapeForTerminal } from '../../common/printable.js';
import { openFeed, type FeedSummary } from '../../io/files/read-feed.js';
import type { Format } from '../../format/format.js';
import { loadFormat } from '../../format/load-format.js';
import { showTime } from '../../format/show-value.js';
import { captureFeedOption, warningPrinter } from '../feed-input.js';
import { examples, formatOption } from '../flags/common.js';
import { ProgressBar } from '../progress-bar.js';

interface Flags {
  readonly json?: boolean;
  readonly csv?: boolean;
  readonly stats?: boolean;
  readonly format?: string;
  readonly feed?: string[];
}

const BUSIEST_SHOWN = 20;

function showStats(stats: Stats, { sequencing }: FeedSummary, format: Format): string {
  const section = (title: string, counts: Stats['types'], label = escapeForTerminal): string[] => {
    const rows = counts.map(([name, count]) => [
      label(name),
      String(count),
      `${((100 * count) / stats.messages).toFixed(2)}%`,
    ]);
    return rows.length === 0 ? [] : ['', columns([[title, 'messages', 'share'], ...rows])];
  };
  const typeLabel = (type: string): string => {
    const layout = format.messages.find(({ typeCode }) => typeCode === type.charCodeAt(0));
    return `${escapeForTerminal(type)} ${layout?.name ?? '(unknown)'}`;
  };
  const { first, last, symbols } = stats;
  const lines = [`${stats.messages} messages, ${stats.malformed} malformed, ${symbols.length} symbols`];
  if (sequencing) lines.push(`${sequencing.duplicates} duplicates, ${sequencing.lost} lost`);
  if (first !== undefined && last !== undefined)
    lines.push(
      `${showTime(first)} to ${showTime(last)}, at most ${stats.busiestMillisecond} in a millisecond`,
    );
  return [
    ...lines,
    ...section('type', stats.types, format.typeOffset === undefined ? undefined : typeLabel),
    ...section(
      symbols.length > BUSIEST_SHOWN ? 'busiest symbols' : 'symbol',
      symbols.slice(0, BUSIEST_SHOWN),
    ),
    ...section('from', stats.times),
  ].join('\n');
}

function statsAsJson(stats: Stats, { sequencing }: FeedSummary): string {
  const json = JSON.stringify({
    messages: stats.messages,
    malformed: stats.malformed,
    duplicates: sequencing?.duplicates,
    lost: sequencing?.lost,
    missedAtStart: sequencing?.missedAtStart || undefined,
    first: stats.first,
    last: stats.last,
    types: Object.fromEntries(stats.types),
    symbols: Object.fromEntries(stats.symbols),
    times: Object.fromEntries(stats.times),
  });
  return json.replace(/[\x7f-\xff]/g, (character) => `\\u00${character.charCodeAt(0).toString(16)}`);
}

async function dump(path: string, flags: Flags): Promise<void> {
  refuseToOverwrite([path], ['-']);
  const format = loadFormat(flags.format);
  // Lines that go to a terminal, or to a pager, would be drawn over.
  const bar = new ProgressBar(flags.stats === true || fstatSync(process.stdout.fd).isFile());
  const reader = await openFeed(path, { format, feed: flags.feed, onWarning: warningPrinter(bar) });
  const style = flags.json ? 'json' : flags.csv ? 'csv' : 'text';
  const sink = flags.stats
    ? new FeedStats(format)
    : new MessagePrinter(format, style, (lines) => process.stdout.write(lines));
  try {
    for (let more = true; more; bar.update(reader)) {
      more = await reader.read(sink);
      if (sink instanceof MessagePrinter && !process.stdout.write(sink.take()))
        await once(process.stdout, 'drain');
    }
  } finally {
    bar.clear();
    reader.close();
  }
  const summary = reader.summary();
  if (sink instanceof FeedStats)
    console.log(flags.json ? statsAsJson(sink.result(), summary) : showStats(sink.result(), summary, format));
  if (summary.damage) throw summary.damage;
}

export function define(command: Command): void {
  command
    .description('print the messages of a feed file or capture')
    .argument('<file>', 'a BinaryFILE, pcap or pcapng file, compressed or not, or - for standard input')
    .option('--json', 'one JSON object for each message, or with --stats one for the file')
    .addOption(new Option('--csv', 'one row for each message').conflicts(['json', 'stats']))
    .option('--stats', 'sum the file up by type, symbol and time')
    .addOption(formatOption())
    .addOption(captureFeedOption())
    .addHelpText('after', examples('itchswitch dump day.itch | head', 'itchswitch dump day.itch --stats'))
    .action(dump);
}
