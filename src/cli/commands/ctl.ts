import { buffer } from 'node:stream/consumers';
import type { Command } from 'commander';
import { UserError } from '../../common/errors.js';
import { printable } from '../../common/printable.js';
import { decodeSource, readSource } from '../../common/read-source.js';
import type { ControlClient } from '../../control/api/client.js';
import type { Accepted, Activity, Counters, Line, RuleSet, SetList } from '../../control/api/messages.js';
import { MAX_BODY_BYTES } from '../../control/limits.js';
import { addClientOptions, type ClientFlags, connect } from '../control-client.js';
import { examples } from '../flags/common.js';
import { showCount, textTable } from '../text-table.js';

interface Flags extends ClientFlags {
  readonly json?: boolean;
}

interface Call<Reply> {
  readonly usage: string;
  readonly description: string;
  readonly example: string;
  readonly isOpen?: boolean;
  readonly send: (client: ControlClient, ...args: string[]) => Promise<Reply>;
  readonly print: (reply: Reply) => void;
}

function printableLines(text: string): string {
  return text.replace(/[^\n\t]+/g, printable);
}

async function readRules(path: string): Promise<string> {
  const source =
    path === '-' ? decodeSource('the input', await buffer(process.stdin)) : readSource(path, MAX_BODY_BYTES);
  return source.text;
}

function printList({ sets }: SetList): void {
  if (sets.length === 0) return console.error('there are no sets');
  const rows = sets.map(({ name, error, rules, ports }) => [
    name,
    error ? 'not live' : 'live',
    rules ?? '',
    ports.join(' '),
  ]);
  console.log(textTable([['set', 'state', 'rules', 'ports'], ...rows]));
  for (const { name, error } of sets)
    if (error) console.error(printableLines(`\n${name} is not live:\n${error}`));
}

function printSet({ name, text, error }: RuleSet): void {
  if (text === undefined) throw new UserError(error ?? `${name} has no text`);
  // A pipe gets the very bytes, so that a get and a put leave a set unchanged.
  process.stdout.write(process.stdout.isTTY ? printableLines(text) : text);
  if (error) console.error(printableLines(`${name} is not live:\n${error}`));
}

function printAccepted({ set: { name, rules = 0, ports }, warnings }: Accepted, outcome: string): void {
  for (const { text } of warnings) console.error(printableLines(text));
  const declared = ports.length > 0 ? `; declares ${ports.join(', ')}` : '';
  console.error(
    printableLines(`${name} ${outcome}: ${showCount(rules)} ${rules === 1 ? 'rule' : 'rules'}${declared}`),
  );
}

function printCounters({ totals, lines, ports, journal, fabric, p4, cluster }: Counters): void {
  const tableOf = (heading: string, rows: readonly Line[]): string =>
    textTable([
      [heading, ...Object.keys(rows[0].counters)],
      ...rows.map(({ name, counters }) => [name, ...Object.values(counters)]),
    ]);
  console.log(`${textTable(Object.entries(totals))}\n\n${tableOf('line', lines)}`);
  if (ports.length > 0) console.log(`\n${tableOf('port', ports)}`);
  for (const [name, counters] of Object.entries({ journal, fabric, p4 }))
    if (Object.keys(counters).length > 0) console.log(`\n${tableOf('', [{ name, counters }])}`);
  if (!cluster) return;
  const members = cluster.members.map(({ address, standing, next, lag }, index) => [
    printableLines(address ?? String(index + 1)),
    printableLines(standing),
    next,
    lag,
  ]);
  console.log(
    `\n${tableOf('cluster', [{ name: printableLines(cluster.name), counters: cluster.counters }])}`,
  );
  console.log(`\n${textTable([['member', 'standing', 'next', 'lag'], ...members])}`);
}

function printEvents({ events }: Activity): void {
  for (const { time, level, message, detail } of events)
    console.log(
      printableLines(`${time} ${level}: ${message}${detail ? `\n${detail.replace(/^/gm, '  ')}` : ''}`),
    );
}

function addCall<Reply>(
  parent: Command,
  { usage, description, example, isOpen, send, print }: Call<Reply>,
): void {
  const command = parent.command(usage);
  command
    .description(description)
    .addHelpText(
      'after',
      examples(`itchswitch ctl ${example} --control 8080${isOpen ? '' : ' --token-file alpha.token'}`),
    )
    .action(async () => {
      const flags = parent.opts<Flags>();
      const reply = await send(await connect(flags, !isOpen), ...command.args);
      if (flags.json) console.log(JSON.stringify(reply));
      else print(reply);
    });
}

function addSetCalls(command: Command): void {
  addCall(command, {
    usage: 'list',
    description: 'list the sets that your token can see',
    example: 'list',
    send: (client) => client.list(),
    print: printList,
  });
  addCall(command, {
    usage: 'get <set>',
    description: "print a set's rules",
    example: 'get momentum',
    send: (client, name) => client.get(name),
    print: printSet,
  });
  addCall(command, {
    usage: 'put <set> <file>',
    description: 'add or replace a set, and return once it is live (- reads standard input)',
    example: 'put momentum momentum.rules',
    send: async (client, name, path) => client.put(name, await readRules(path)),
    print: (reply) => printAccepted(reply, 'is live'),
  });
  addCall(command, {
    usage: 'check <set> <file>',
    description: 'say whether a put would be accepted, and change nothing',
    example: 'check momentum momentum.rules',
    send: async (client, name, path) => client.check(name, await readRules(path)),
    print: (reply) => printAccepted(reply, 'would be accepted'),
  });
  addCall(command, {
    usage: 'delete <set>',
    description: 'remove a set, and end the sessions of its ports',
    example: 'delete momentum',
    send: (client, name) => client.delete(name),
    print: ({ name }) => console.error(printableLines(`${name} is deleted`)),
  });
}

function addSwitchCalls(command: Command): void {
  addCall(command, {
    usage: 'pause <port>',
    description: "hold a port's messages in its queue",
    example: 'pause fast',
    send: (client, name) => client.steer(name, 'pause'),
    print: ({ name }) => console.error(printableLines(`${name} is paused`)),
  });
  addCall(command, {
    usage: 'resume <port>',
    description: 'let a paused port send again',
    example: 'resume fast',
    send: (client, name) => client.steer(name, 'resume'),
    print: ({ name }) => console.error(printableLines(`${name} is resumed`)),
  });
  addCall(command, {
    usage: 'counters',
    description: 'print the counters of the switch, its lines and its ports',
    example: 'counters',
    isOpen: true,
    send: (client) => client.counters(),
    print: printCounters,
  });
  addCall(command, {
    usage: 'events',
    description: 'print the latest events',
    example: 'events',
    isOpen: true,
    send: (client) => client.activity(),
    print: printEvents,
  });
}

export function define(command: Command): void {
  addClientOptions(command.description("manage a running switch's subscriptions, through its control API"))
    .option('--json', 'print the reply as one JSON object')
    // These flags may then stand before or after the subcommand.
    .enablePositionalOptions(false)
    .configureHelp({ showGlobalOptions: true })
    .addHelpText(
      'after',
      examples(
        'itchswitch ctl put momentum momentum.rules --control 8080 --token-file alpha.token',
        'itchswitch ctl counters --control 8080',
      ),
    );
  addSetCalls(command);
  addSwitchCalls(command);
}
