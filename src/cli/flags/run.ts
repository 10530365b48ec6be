import { type Command, Option } from 'commander';
import { UsageError } from '../../common/errors.js';
import { LOSS_ACTIONS } from '../../common/url.js';
import { DEFAULT_BATCH_SIZE, DEFAULT_RECEIVE_BUFFER_BYTES, MAX_BATCH_SIZE } from '../../io/udp/udp.js';
import { DEFAULT_PORT_REWIND_BYTES } from '../../switch/limits.js';
import type { SoupOptions } from '../../switch/soup/soup-settings.js';
import type { SwitchOptions } from '../../switch/switch.js';
import type { LogStyle } from '../event-lines.js';
import { addClusterOptions } from './cluster.js';
import {
  decimalNumber,
  formatOption,
  repeated,
  switchIoOption,
  wholeNumber,
  workersOption,
} from './common.js';
import { addConfigOption } from './config-file.js';
import { addControlOptions, type ControlFlags } from './control.js';
import { addJournalOptions } from './journal.js';
import { refuseSharedPorts } from './listeners.js';
import { addTargetOptions, defaultFeed, type TargetFlags } from './p4.js';
import { addSoupOptions } from './soup.js';
import { gapTimeoutOption, rewindOption, rewindSizeOption, serveRewindOption } from './stream.js';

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

export interface RunFlags extends ControlFlags, TargetFlags, SoupOptions, Pick<SwitchOptions, SameInOptions> {
  readonly feed?: string[];
  readonly receiveBuffer: number;
  readonly gapTimeout?: number;
  readonly rewindSize?: number;
  readonly log: LogStyle;
  readonly check?: boolean;
  readonly json?: boolean;
}

function addGeneralOptions(command: Command): void {
  addConfigOption(command);
  command
    .option('--check', 'check the flags and every file that they name, and end without opening a socket')
    .option('--watch', 'reload when a rule file changes, as SIGHUP does')
    .addOption(
      new Option('--log <style>', 'how events are written to stderr')
        .choices(['text', 'json'])
        .default('text'),
    )
    .option('--json', 'print the counts as JSON at the end')
    .helpOption('-h, --help', 'display help for command');
}

function addFeedOptions(command: Command): void {
  const onLoss =
    'what the ports do when the feed has lost messages (default: gap for book ports, continue for others)';
  command
    .option('--feed <url>', 'where the feed arrives; give it twice for an A/B pair', repeated)
    .addOption(formatOption())
    .option('--session <name>', 'accept this feed session alone')
    .addOption(rewindOption())
    .option('--snapshot <url>', "the feed's soup:// snapshot server, for a late start and to mend a loss")
    .addOption(gapTimeoutOption())
    .addOption(new Option('--on-loss <action>', onLoss).choices(LOSS_ACTIONS));
}

function addSubscriberOptions(command: Command): void {
  const kept = `how much of each port's stream --serve-rewind and --serve-soup keep (default: ${DEFAULT_PORT_REWIND_BYTES / MIB})`;
  command.addOption(serveRewindOption()).addOption(rewindSizeOption(kept));
  addSoupOptions(command);
  command
    .option('--fabric <file>', 'the relays and hosts that fabric:// ports reach')
    .option('--node <name>', 'which node of the fabric file this switch is');
}

function addSpeedOptions(command: Command): void {
  command
    .addOption(workersOption())
    .option('--spin', 'busy-poll, for the least latency; each worker then takes a whole core')
    .addOption(switchIoOption())
    .option(
      '--batch <n>',
      'the most packets to receive at once',
      wholeNumber(1, MAX_BATCH_SIZE),
      DEFAULT_BATCH_SIZE,
    )
    .option(
      '--receive-buffer <MiB>',
      "each line's socket buffer",
      decimalNumber(0.001, 1024),
      DEFAULT_RECEIVE_BUFFER_BYTES / MIB,
    );
}

export function addRunOptions(command: Command): void {
  addGeneralOptions(command.optionsGroup('Options:'));
  addFeedOptions(command.optionsGroup('The feed:'));
  addSubscriberOptions(command.optionsGroup('Serving subscribers:'));
  addJournalOptions(command.optionsGroup('Surviving a failure:'));
  addClusterOptions(command);
  addControlOptions(command.optionsGroup('Teams, metrics and the status page:'));
  addSpeedOptions(command.optionsGroup('Speed:'));
  addTargetOptions(command.optionsGroup('A P4 device:'));
}

export function switchOptions(rules: string[], flags: RunFlags): SwitchOptions {
  const feeds = flags.feed ?? defaultFeed(flags);
  if (feeds === undefined) throw new UsageError('give --feed, the URL at which the feed arrives');
  if (rules.length === 0 && flags.control === undefined)
    throw new UsageError('give rule files, or --control to take the rules from the control API');
  if (flags.cluster !== undefined && flags.p4Target !== undefined)
    throw new UsageError('--cluster cannot be used with --p4-target');
  refuseSharedPorts({ ...flags, feeds });
  return {
    ...flags,
    rules,
    feeds,
    receiveBufferBytes: Math.round(flags.receiveBuffer * MIB),
    gapTimeoutMs: flags.gapTimeout,
    rewindBytes: flags.rewindSize,
  };
}
