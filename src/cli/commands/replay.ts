import { type Command, Option } from 'commander';
import { replay, type ReplayReport } from '../../client/replay/replay.js';
import { UsageError } from '../../common/errors.js';
import { loadFormat } from '../../format/load-format.js';
import { MAX_MESSAGES } from '../../protocols/mold/packet.js';
import type { IoKind } from '../../io/udp/udp.js';
import { captureFeedOption, warningPrinter } from '../feed-input.js';
import { decimalNumber, examples, formatOption, ioOption, repeated, wholeNumber } from '../flags/common.js';
import { ProgressBar } from '../progress-bar.js';
import { addSoupOptions } from '../flags/soup.js';
import { stopSignal } from '../stop-signal.js';
import { rewindSizeOption, serveRewindOption } from '../flags/stream.js';
import { timeOfDay } from '../flags/time.js';

interface Flags {
  readonly to?: string[];
  readonly serveSoup?: string;
  readonly serveSnapshot?: string;
  readonly books?: boolean;
  readonly soupUsers?: string;
  readonly speed?: number;
  readonly rate?: number;
  readonly max?: boolean;
  readonly pack?: number;
  readonly drop?: number;
  readonly start?: number;
  readonly serveRewind?: string;
  readonly rewindSize?: number;
  readonly session?: string;
  readonly format?: string;
  readonly feed?: string[];
  readonly io?: IoKind;
  readonly json?: boolean;
}

/** Less than this is the scheduler's doing, and not worth a word. */
const NOTABLY_LATE_MS = 100;

function summarise({ session, messages, packets, seconds, requests, resent }: ReplayReport): string {
  const rate = seconds >= 0.1 ? ` (${Math.round(messages / seconds)} a second)` : '';
  return [
    `sent ${messages} messages in ${packets} packets and ${seconds.toFixed(2)} s${rate}`,
    ...(session === undefined ? [] : [`session ${session}`]),
    ...(requests === 0 ? [] : [`${resent} sent again for ${requests} re-requests`]),
  ].join(', ');
}

async function run(path: string, flags: Flags): Promise<void> {
  if (flags.to === undefined && flags.serveSoup === undefined)
    throw new UsageError('give --to, the URL to send it to, or --serve-soup');
  const bar = new ProgressBar();
  const warn = warningPrinter(bar);
  const report = await replay(path, {
    ...flags,
    to: flags.to ?? [],
    format: loadFormat(flags.format),
    speed: flags.max ? Infinity : flags.speed,
    dropShare: (flags.drop ?? 0) / 100,
    startNs: flags.start,
    rewindBytes: flags.rewindSize,
    signal: stopSignal(),
    onWarning: warn,
    onReady: (session, addresses) => console.error(`ready: session ${session}, ${addresses.join(', ')}`),
    onProgress: (progress) => bar.update(progress),
  }).finally(() => bar.clear());
  const { failure, ...figures } = report;
  const mostLateMs = flags.max ? undefined : report.mostLateMs;
  if (mostLateMs !== undefined && mostLateMs >= NOTABLY_LATE_MS) {
    warn(`fell up to ${Math.round(mostLateMs)} ms behind the schedule`);
  }
  if (flags.json) console.log(JSON.stringify({ ...figures, mostLateMs }));
  else console.error(summarise(report));
  if (failure) throw failure;
}

export function define(command: Command): void {
  command
    .description('send a feed file as a MoldUDP64 session')
    .argument('<file>', 'a BinaryFILE, pcap or pcapng file, gzipped or not, or - for standard input')
    .option('--to <url>', 'where to send it; twice for an A/B pair', repeated)
    .addOption(
      new Option('--speed <x>', "a multiple of the feed's own pace (default: 1)")
        .argParser(decimalNumber(0.000001))
        .conflicts(['rate', 'max']),
    )
    .addOption(new Option('--rate <n>', 'messages a second').argParser(decimalNumber(0.001)).conflicts('max'))
    .option('--max', 'as fast as possible')
    .option('--pack <n>', 'the most messages in a packet', wholeNumber(1, MAX_MESSAGES))
    .option(
      '--drop <percent>',
      'leave out this share of the packets of each line, at random',
      decimalNumber(0, 100),
    )
    .option(
      '--start <time>',
      'before this time of day, send only S, R and H messages, or with --books a snapshot',
      timeOfDay,
    )
    .option('--session <name>', 'the name of the session (default: a new one)')
    .addOption(serveRewindOption())
    .addOption(rewindSizeOption('memory for the messages that can be asked for again (default: 64)'))
    .addOption(formatOption())
    .addOption(captureFeedOption())
    .addOption(ioOption())
    .option('--json', 'print the counts as one JSON object');
  addSoupOptions(command);
  command
    .addHelpText(
      'after',
      examples(
        'itchswitch replay day.itch --to udp://127.0.0.1:31000 --start 09:30 --speed 10',
        'itchswitch replay day.itch --to udp://127.0.0.1:31000 --rate 1M --serve-rewind udp://127.0.0.1:31100',
        'itchswitch replay day.itch --to udp://127.0.0.1:31000 --to udp://127.0.0.1:31010 --rate 100k --drop 1',
      ),
    )
    .action(run);
}
