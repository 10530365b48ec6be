import { availableParallelism } from 'node:os';
import type { Command } from 'commander';
import { columns } from '../../common/columns.js';
import { UsageError } from '../../common/errors.js';
import { makeFolder } from '../../common/make-folder.js';
import { loadFormat } from '../../format/load-format.js';
import { runScenario, type Scenario, type Setup } from '../../tools/latency/experiment.js';
import { feedFromFile, generatedFeed } from '../../tools/latency/feed.js';
import { WARM_UP_SHARE } from '../../tools/latency/plan.js';
import { summarise, tabulate, writeReport } from '../../tools/latency/report.js';
import {
  subscriptionForShare,
  subscriptionFromRules,
  type Subscription,
} from '../../tools/latency/subscription.js';
import type { IoKind } from '../../io/udp/udp.js';
import { captureFeedOption, warningPrinter } from '../feed-input.js';
import { loadProgram } from '../load-program.js';
import { decimalNumber, examples, formatOption, ioOption, repeated, wholeNumber } from '../flags/common.js';

const WANTED_SHARES = [0.005, 0.05];
const MIN_MESSAGES = 1000;
const MAX_MESSAGES = 20_000_000;
const MAX_SUBSCRIBERS = 64;

interface Flags {
  in?: string[];
  feed?: string[];
  port?: string;
  rate: number;
  seconds: number;
  burst: number;
  cost: number;
  subscribers: number;
  spin?: boolean;
  io?: IoKind;
  format?: string;
  out: string;
  json?: boolean;
}

export function define(command: Command): void {
  command
    .description(
      'measure latency from publisher to subscriber, with the switch filtering, broadcasting or absent, and draw its CDF',
    )
    .argument(
      '[rules...]',
      'your own rules; their ports are sent to loopback (default: 0.5% and 5% of the feed)',
    )
    .option(
      '--in <file>',
      'send the start of this file in place of a generated feed; several are read in order',
      repeated,
    )
    .addOption(captureFeedOption())
    .option('--port <name>', 'the port of your rules to measure (default: the first)')
    .option('--rate <n>', 'messages a second, on average', wholeNumber(1, 10_000_000), 100_000)
    .option('--seconds <s>', 'the length of each run', decimalNumber(0.1, 3600), 3)
    .option(
      '--burst <n>',
      'messages that are due at once, in the runs with bursts',
      wholeNumber(2, 1_000_000),
      1000,
    )
    .option(
      '--cost <ns>',
      'what a subscriber spends on each message that reaches it',
      wholeNumber(0, 1_000_000),
      0,
    )
    .option(
      '--subscribers <n>',
      'how many processes want the same messages',
      wholeNumber(1, MAX_SUBSCRIBERS),
      1,
    )
    .option('--spin', 'busy-poll in the switch and the subscribers')
    .addOption(ioOption())
    .addOption(formatOption())
    .option('--out <dir>', 'the folder for cdf.svg, latency.json and the .hgrm files', 'latency')
    .option('--json', 'print JSON in place of the table')
    .addHelpText(
      'after',
      examples('itchswitch latency', 'itchswitch latency desk.rules --in day.itch --cost 1000 --out results'),
    )
    .action(measure);
}

async function prepareSetup(flags: Flags): Promise<Setup> {
  const messages = Math.round(flags.rate * flags.seconds);
  if (messages < MIN_MESSAGES || messages > MAX_MESSAGES) {
    throw new UsageError(
      `--rate × --seconds must come to between ${MIN_MESSAGES} and ${MAX_MESSAGES} messages`,
    );
  }
  const format = loadFormat(flags.format);
  if (flags.in === undefined && format.name !== 'itch50') {
    throw new UsageError('the generated feed is ITCH 5.0, so --format needs --in FILE');
  }
  const feed =
    flags.in === undefined
      ? generatedFeed(messages)
      : await feedFromFile(flags.in, messages, { format, feed: flags.feed, onWarning: warningPrinter() });
  if (feed.messages < messages)
    warningPrinter()(`${flags.in?.join(' with ')} gave ${feed.messages} messages, so the runs are shorter`);
  return {
    feed,
    format,
    formatPath: flags.format,
    costNs: flags.cost,
    subscribers: flags.subscribers,
    io: flags.io,
    spin: flags.spin === true,
  };
}

function chooseSubscriptions(paths: string[], flags: Flags, { feed, format }: Setup): Subscription[] {
  if (paths.length === 0 && flags.port !== undefined)
    throw new UsageError('--port names a port of your own rules, so give those');
  const subscriptions =
    paths.length > 0
      ? [subscriptionFromRules(loadProgram(paths, flags.format).sources, flags.port, feed, format)]
      : WANTED_SHARES.map((share) => subscriptionForShare(share, feed, format));
  const measurable = subscriptions.filter(
    ({ rules, wanted }, index) =>
      (wanted.at(-1) ?? 0) >= WARM_UP_SHARE * feed.messages && rules !== subscriptions[index + 1]?.rules,
  );
  if (measurable.length > 0) return measurable;
  throw new UsageError(
    'the port would get no message after the warm-up; try another --port, --in or more --seconds',
  );
}

async function measure(paths: string[], flags: Flags): Promise<void> {
  const setup = await prepareSetup(flags);
  const subscriptions = chooseSubscriptions(paths, flags, setup);
  // A bad folder is found out before the measuring.
  makeFolder(flags.out);
  // The publisher and the switch spin too.
  const spinning = setup.subscribers + 2;
  if (setup.spin && availableParallelism() < spinning) {
    warningPrinter()(`--spin needs ${spinning} cores; with fewer it measures the scheduler`);
  }
  const scenarios: Scenario[] = [];
  for (const subscription of subscriptions) {
    for (const burst of [1, flags.burst]) {
      console.error(`measuring scenario ${scenarios.length + 1} of ${subscriptions.length * 2}`);
      scenarios.push(await runScenario(setup, subscription, { rate: flags.rate, burst }));
    }
  }
  const summary = summarise(scenarios);
  console.log(flags.json ? JSON.stringify(summary) : columns(tabulate(summary), (column) => column > 1));
  writeReport(flags.out, scenarios);
  console.error(`wrote cdf.svg, latency.json and the .hgrm files to ${flags.out}`);
}
