import type { Command } from 'commander';
import { Receiver } from '../../client/receiver.js';
import { describeLoss, type Loss } from '../../client/updates.js';
import { errorCode, fileError, UserError } from '../../common/errors.js';
import { isSoupUrl } from '../../common/url.js';
import { BinaryFileWriter, refuseToOverwrite, writeFully } from '../../io/files/binary-file-writer.js';
import { MessagePrinter } from '../../tools/dump/message-printer.js';
import type { Format } from '../../format/format.js';
import { loadFormat } from '../../format/load-format.js';
import type { IoKind } from '../../io/udp/udp.js';
import { warningPrinter } from '../feed-input.js';
import { examples, formatOption, ioOption } from '../flags/common.js';
import { stopSignal } from '../stop-signal.js';
import { gapTimeoutOption, rewindOption } from '../flags/stream.js';

interface Flags {
  readonly out?: string;
  readonly json?: boolean;
  readonly follow?: boolean;
  readonly rewind?: string;
  readonly snapshot?: string;
  readonly gapTimeout?: number;
  readonly session?: string;
  readonly format?: string;
  readonly io?: IoKind;
}

const STANDARD_OUTPUT = 1;
const LOSSES_SHOWN_A_SECOND = 100;

/** Prints each loss with its range, and sums up a flood of them. */
class LossLog {
  private secondStartMs = -Infinity;
  private shown = 0;
  private unshown: { gaps: number; count: number; first: number; last: number } | undefined;

  constructor(private readonly warn: (text: string) => void) {}

  add(loss: Loss): void {
    if (performance.now() - this.secondStartMs >= 1000) {
      this.flush();
      this.secondStartMs = performance.now();
      this.shown = 0;
    }
    if (this.shown++ < LOSSES_SHOWN_A_SECOND) return this.warn(describeLoss(loss));
    const { gaps, count, first } = this.unshown ?? { gaps: 0, count: 0, first: loss.first };
    this.unshown = { gaps: gaps + 1, count: count + loss.count, first, last: loss.first + loss.count - 1 };
  }

  flush(): void {
    if (this.unshown === undefined) return;
    const { gaps, count, first, last } = this.unshown;
    this.unshown = undefined;
    this.warn(`lost ${count} more messages in ${gaps} gaps (between sequence ${first} and ${last})`);
  }
}

/** False once the reader of standard output has gone, which must not end a recording. */
function print(printer: MessagePrinter, blocks: Uint8Array): boolean {
  printer.takeBlocks(new DataView(blocks.buffer), 0, blocks.length);
  const lines = printer.take();
  try {
    writeFully(STANDARD_OUTPUT, lines, 0, lines.length);
    return true;
  } catch (error) {
    if (errorCode(error) === 'EPIPE') return false;
    throw fileError('write', 'standard output', error);
  }
}

/**
 * Records, prints or both, until the stream ends or the reader of a pipe has had enough. Returns whether messages may
 * be missing that no gap showed.
 */
async function consume(receiver: Receiver, urls: string[], format: Format, flags: Flags): Promise<boolean> {
  let mayHideLoss = false;
  const warn = warningPrinter();
  const losses = new LossLog(warn);
  const recording = flags.out === undefined ? undefined : new BinaryFileWriter(flags.out);
  const isPrinting = flags.json === true || recording === undefined;
  let printer = isPrinting ? new MessagePrinter(format, flags.json ? 'json' : 'text') : undefined;
  const listening = urls.map((url, line) => url.replace(/:0+(?=$|[/?])/, `:${receiver.ports[line]}`));
  console.error(`ready, ${urls.every(isSoupUrl) ? 'reading' : 'listening on'} ${listening.join(' and ')}`);
  try {
    for await (const update of receiver.updates()) {
      if (update.kind === 'blocks') {
        const { blocks } = update;
        recording?.write(blocks);
        recording?.flush();
        if (printer !== undefined && !print(printer, blocks)) printer = undefined;
        if (printer === undefined && (recording?.readerGone ?? true)) break;
      } else if (update.kind === 'session') printer?.startSession();
      else if (update.kind === 'loss') losses.add(update.loss);
      else if (update.kind === 'warning') {
        warn(update.text);
        mayHideLoss ||= update.mayHideLoss === true;
      }
    }
  } finally {
    losses.flush();
    recording?.close();
  }
  return mayHideLoss;
}

async function run(url: string, second: string | undefined, flags: Flags, command: Command): Promise<void> {
  if (flags.json && flags.out === '-') command.error('error: --json and --out - would both write to stdout');
  if (flags.format !== undefined && flags.out !== undefined) refuseToOverwrite([flags.format], [flags.out]);
  const format = loadFormat(flags.format);
  const urls = second === undefined ? [url] : [url, second];
  // Listening comes first, so that a port that is taken does not cost an earlier recording.
  const receiver = await Receiver.open(urls, format, { ...flags, gapTimeoutMs: flags.gapTimeout });
  stopSignal().addEventListener('abort', () => void receiver.close());
  const mayHideLoss = await consume(receiver, urls, format, flags).finally(() => receiver.close());
  const { messages, lost, recovered, duplicates } = receiver.counters;
  const summary = `received ${messages} messages: ${lost} lost, ${recovered} recovered, ${duplicates} duplicates`;
  if (mayHideLoss) throw new UserError(`${summary}; others may be missing, as the warnings say`);
  if (lost > 0) throw new UserError(summary);
  if (flags.out !== undefined) console.error(summary);
}

export function define(command: Command): void {
  command
    .description('print or record a MoldUDP64 or SoupBinTCP stream until its session ends')
    .argument('<url>', 'udp://HOST:PORT to listen on, or soup://[USER@]HOST:PORT to log in to')
    .argument('[url-b]', 'the second line of an A/B pair')
    .option('--out <file>', 'record the messages as a BinaryFILE, or with - to standard output')
    .option('--json', 'one JSON object for each message')
    .option('--snapshot <url>', 'begin with a snapshot of the book from this soup:// server')
    .option('--follow', 'go on to the next session when one ends')
    .addOption(rewindOption())
    .addOption(gapTimeoutOption())
    .option('--session <name>', 'accept this session alone')
    .addOption(formatOption())
    .addOption(ioOption())
    .addHelpText(
      'after',
      examples(
        'itchswitch subscribe udp://127.0.0.1:31001',
        'itchswitch subscribe udp://127.0.0.1:31001 --rewind udp://127.0.0.1:31100 --out tech.itch',
        'itchswitch subscribe udp://127.0.0.1:31002 --snapshot soup://127.0.0.1:31300',
      ),
    )
    .action(run);
}
