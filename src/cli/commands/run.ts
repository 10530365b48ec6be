import { type Command, Option } from 'commander';
import { UsageError } from '../../common/errors.js';
import { LOSS_ACTIONS } from '../../common/url.js';
import { DEFAULT_BATCH_SIZE, DEFAULT_RECEIVE_BUFFER_BYTES, LARGEST_BATCH_SIZE } from '../../io/udp/udp.js';
import type { Counters } from '../../switch/telemetry/counters.js';
import { DEFAULT_PORT_REWIND_BYTES } from '../../switch/limits.js';
import { startManagedSwitch } from '../../switch/start-switch.js';
import type { SoupOptions } from '../../switch/soup/soup-settings.js';
import type { ManagedSwitch, SwitchOptions } from '../../switch/switch.js';
import { addClusterOptions } from '../cluster-options.js';
import { addConfigOption } from '../config-file.js';
import { addControlOptions, type ControlFlags, startControl } from '../control-options.js';
import { eventPrinter, type LogStyle } from '../event-lines.js';
import {
  decimalNumber,
  examples,
  formatOption,
  switchIoOption,
  repeated,
  wholeNumber,
  workersOption,
} from '../options.js';
import { addJournalOptions } from '../journal-options.js';
import { addTargetOptions, defaultFeed, openTarget, type TargetFlags } from '../p4-options.js';
import { addSoupOptions } from '../soup-options.js';
import { optimiseEarly } from '../optimise-early.js';
import { stopSignal } from '../stop-signal.js';
import { gapTimeoutOption, rewindOption, rewindSizeOption, serveRewindOption } from '../stream-options.js';

const MIB = 2 ** 20;

type SameInOptions =
  | 'format'
  | 'workers'
  | 'spin'
  | 'io'
  | 'batch'
  | 'session'
  | 'rewind'
  | 'onLoss'
  | 'serveRewind'
  | 'watch'
  | 'cluster'
  | 'clusterListen'
  | 'journal'
  | 'journalLimit';

interface RunFlags extends ControlFlags, TargetFlags, SoupOptions, Pick<SwitchOptions, SameInOptions> {
  readonly feed?: string[];
  readonly receiveBuffer: number;
  readonly gapTimeout?: number;
  readonly rewindSize?: number;
  readonly log: LogStyle;
  readonly json?: boolean;
}

function readyLine(
  running: ManagedSwitch,
  workers: number | undefined,
  controlUrl: string | undefined,
): string {
  const { rules, ports, cluster } = running.counters();
  const parts = [`feed ${running.feeds.join(' and ')}`, `rules ${rules}`, `ports ${ports.length}`];
  parts.push(`workers ${workers}`, `io ${running.io}`);
  if (running.serveRewind !== undefined) parts.push(`rewind ${running.serveRewind}`);
  if (running.serveSoup !== undefined) parts.push(`soup ${running.serveSoup}`);
  if (running.serveSnapshot !== undefined) parts.push(`snapshot ${running.serveSnapshot}`);
  if (cluster !== undefined) parts.push(`cluster ${cluster.name}`);
  if (controlUrl !== undefined) parts.push(`control ${controlUrl}`);
  return `ready: ${parts.join(', ')}`;
}

function printSummary(counters: Counters, isSequenced: boolean, { json, log, serveSoup }: RunFlags): void {
  const { messages, forwarded, unmatched, duplicates, lost, malformedPackets } = counters;
  // As for `filter`, a packet that cannot be taken apart counts as one.
  const malformed = counters.malformed + malformedPackets;
  const byPort = (name: 'messages' | 'dropped' | 'sendFailures'): Record<string, number> =>
    Object.fromEntries(counters.ports.map((port) => [port.name, port[name]]));
  const totals = { messages, forwarded, unmatched, malformed, ...(isSequenced ? { duplicates, lost } : {}) };
  if (json) {
    const kernelDrops = counters.lines.reduce((sum, line) => sum + line.kernelDrops, 0);
    const ports = {
      ...(serveSoup === undefined ? {} : { soupCutOff: counters.soupCutOff }),
      ports: byPort('messages'),
      dropped: byPort('dropped'),
      sendFailures: byPort('sendFailures'),
    };
    const { missedAtStart, brokenSessions, mismatches, kernelSendDrops, requestsExpired } = counters;
    const faults = {
      missedAtStart,
      brokenSessions,
      mismatches,
      malformedPackets,
      kernelDrops,
      kernelSendDrops,
      requestsExpired,
    };
    const { fabric, journal, cluster } = counters;
    console.log(JSON.stringify({ ...totals, ...faults, ...ports, fabric, journal, cluster }));
  } else if (log === 'text') {
    console.error(
      `stopped: ${Object.entries(totals)
        .map(([name, count]) => `${name} ${count}`)
        .join(', ')}`,
    );
  }
}

/** Listens from before the start, so that an early signal is kept until the switch can act on it. */
function obeySignals(started: Promise<ManagedSwitch>): void {
  // A failed start is reported by the command, and a failed reload by the log.
  const when = (act: (running: ManagedSwitch) => Promise<unknown>) => () =>
    void started.then(act).catch(() => undefined);
  process.on(
    'SIGHUP',
    when((running) => running.reload()),
  );
  process.on(
    'SIGUSR2',
    when((running) => running.suspend()),
  );
  stopSignal().addEventListener(
    'abort',
    when((running) => running.stop()),
  );
}

async function run(rules: string[], flags: RunFlags): Promise<void> {
  const feeds = flags.feed ?? defaultFeed(flags);
  if (feeds === undefined) throw new UsageError('give --feed, the URL at which the feed arrives');
  if (rules.length === 0 && flags.control === undefined)
    throw new UsageError('give rule files, or --control to take the rules from the control API');
  const target = await openTarget(flags);
  if (flags.spin) optimiseEarly();
  const starting = startManagedSwitch(
    {
      ...flags,
      rules,
      feeds,
      receiveBufferBytes: Math.round(flags.receiveBuffer * MIB),
      gapTimeoutMs: flags.gapTimeout,
      rewindBytes: flags.rewindSize,
      onEvent: eventPrinter(flags.log),
    },
    flags.control !== undefined,
    target,
  );
  const controlling = starting.then((running) =>
    startControl(flags, running).catch(async (error: unknown) => {
      await running.suspend();
      throw error;
    }),
  );
  obeySignals(controlling.then(() => starting));
  const control = await controlling;
  const running = await starting;
  await target?.serve(running).catch(async (error: unknown) => {
    await control?.close();
    throw error;
  });
  console.error(readyLine(running, flags.workers, control?.url));
  const counters = await running.finished.finally(() => control?.close());
  printSummary(counters, running.format.framing === 'moldudp64', flags);
}

export function define(command: Command): void {
  addConfigOption(command);
  command
    .description('run the switch: receive a feed, and send each port what its rules match')
    .argument('[rules...]', 'rule files, or folders of *.rules')
    .option('--feed <url>', 'where the feed arrives; give it twice for an A/B pair', repeated)
    .addOption(formatOption())
    .addOption(workersOption())
    .option('--spin', 'busy-poll, for the least latency; each worker then takes a whole core')
    .addOption(switchIoOption())
    .option(
      '--batch <n>',
      'the most packets to receive at once',
      wholeNumber(1, LARGEST_BATCH_SIZE),
      DEFAULT_BATCH_SIZE,
    )
    .option(
      '--receive-buffer <MiB>',
      "each line's socket buffer",
      decimalNumber(0.001, 1024),
      DEFAULT_RECEIVE_BUFFER_BYTES / MIB,
    )
    .option('--session <name>', 'accept this feed session alone')
    .addOption(rewindOption())
    .option('--snapshot <url>', "the feed's soup:// snapshot server, for a late start and to mend a loss")
    .addOption(gapTimeoutOption())
    .addOption(
      new Option(
        '--on-loss <action>',
        'what the ports do when the feed has lost messages (default: gap for book ports, continue for others)',
      ).choices(LOSS_ACTIONS),
    )
    .addOption(serveRewindOption())
    .addOption(
      rewindSizeOption(
        `how much of each port's stream --serve-rewind and --serve-soup keep (default: ${DEFAULT_PORT_REWIND_BYTES / MIB})`,
      ),
    )
    .option('--fabric <file>', 'the relays and hosts that fabric:// ports reach')
    .option('--node <name>', 'which node of the fabric file this switch is')
    .option('--watch', 'reload when a rule file changes, as SIGHUP does')
    .addOption(
      new Option('--log <style>', 'how events are written to stderr')
        .choices(['text', 'json'])
        .default('text'),
    )
    .option('--json', 'print the counts as JSON at the end');
  addSoupOptions(command);
  addJournalOptions(command);
  addClusterOptions(command);
  addControlOptions(command);
  addTargetOptions(command);
  command
    .addHelpText(
      'after',
      examples(
        'itchswitch run subscribers --feed udp://127.0.0.1:31000',
        'itchswitch run subscribers --feed udp://127.0.0.1:31000 --serve-rewind udp://127.0.0.1:31100 --watch',
      ),
    )
    .action(run);
}
