import { basename } from 'node:path';
import { type Command, Option } from 'commander';
import { UserError } from '../../common/errors.js';
import type { ControlAddress } from '../../control/address.js';
import { type DemoResult, type DemoSetup, findFaults, runDemo } from '../../tools/demo/demo.js';
import type { Ladder } from '../../tools/book/ladder.js';
import { BOOK_PORT, BOOK_STOCK } from '../../tools/demo/comeback.js';
import type { Desk } from '../../tools/demo/desk.js';
import type { IoKind } from '../../io/udp/udp.js';
import { controlAddress } from '../flags/control.js';
import { examples, ioOption } from '../flags/common.js';
import { stopSignal } from '../stop-signal.js';
import { showCount, textTable } from '../text-table.js';

const SYMBOLS_NAMED = 3;
const IO_PATHS: Record<IoKind, string> = {
  xdp: 'AF_XDP',
  batch: 'batched system calls (recvmmsg and sendmmsg)',
  dgram: 'node:dgram, the portable path',
};

interface Flags {
  readonly ui?: ControlAddress;
  readonly fabric?: boolean;
  readonly io?: IoKind;
  readonly json?: boolean;
}

function indent(text: string): string {
  return text.replace(/^/gm, '  ');
}

function introduce({ io, sources, page }: DemoSetup): void {
  const rules = sources.flatMap(({ name, text }) =>
    text
      .split('\n')
      .filter((line) => /^(?!#|port\b)\S/.test(line))
      .map((line, index) => [index === 0 ? basename(name) : '', line]),
  );
  console.error(`A generated Nasdaq ITCH feed goes through the switch to subscribers, all on loopback.
These are their rules, from subscribers/:

${indent(textTable(rules))}

The switch uses ${IO_PATHS[io]}.
`);
  if (page === undefined) return;
  console.error(`ready: the status page is at ${page.url}/ (Ctrl-C ends the demo)

The token that shows the subscriptions there is in ${page.tokenFile}. From another terminal, try:

  itchswitch ctl pause tech --control ${page.url} --token-file ${page.tokenFile}
`);
}

function describeSymbols({ bySymbol }: Desk): string {
  const symbols = [...bySymbol].sort((a, b) => b[1] - a[1]).map(([symbol]) => symbol);
  const unnamed = symbols.length - SYMBOLS_NAMED;
  return symbols.slice(0, SYMBOLS_NAMED).join(' ') + (unnamed > 0 ? ` and ${showCount(unnamed)} more` : '');
}

function describe({ published, seconds, desks }: DemoResult): string {
  const share = ({ received }: Desk): string =>
    `${((100 * received) / Math.max(1, published)).toFixed(2)}%`.padStart(11);
  const rows = [...desks].map(([name, desk]) => [
    name,
    desk.received,
    share(desk),
    desk.lost,
    describeSymbols(desk),
  ]);
  const table = textTable([['subscriber', 'received', 'of the feed', 'lost', 'symbols'], ...rows]);
  return `Of ${showCount(published)} messages published in ${seconds.toFixed(1)} s:\n\n${indent(table)}\n`;
}

function describeComeback({ books }: DemoResult): string {
  if (books === undefined) return '';
  const row = (name: string, { orders, bids }: Ladder): (string | number)[] => [
    name,
    orders,
    bids.length,
    bids.length > 0 ? `${bids[0].price} x ${showCount(bids[0].shares)}` : 'none',
  ];
  const rows = [row('never left', books.stayed), row('was killed', books.returned)];
  const table = textTable([['subscriber', 'orders', 'levels', 'best bid'], ...rows]);
  const story = `Two more subscribers kept the ${BOOK_STOCK} book of ${BOOK_PORT}. One was killed, and came back with a snapshot:`;
  return `\n${story}\n\n${indent(table)}\n`;
}

function summarise({ io, counters: { messages, malformed, duplicates, lost }, desks }: DemoResult): object {
  const ports = Object.fromEntries([...desks].map(([name, { received }]) => [name, received]));
  return { messages, malformed, duplicates, lost, ports, io };
}

async function run({ ui, fabric, io, json }: Flags): Promise<void> {
  if (fabric) return (await import('../fabric/demo.js')).demoFabric({ io, json });
  const result = await runDemo({ ui, io, signal: stopSignal(), onStart: introduce });
  console.log(json ? JSON.stringify(summarise(result)) : describe(result) + describeComeback(result));
  const faults = findFaults(result);
  if (faults.length > 0) throw new UserError(faults.join('\n'));
  console.error(
    'Nothing was lost: the switch processed every message, and each subscriber got all of its own, in order.',
  );
  if (ui === undefined)
    console.error('To watch it live in a browser: itchswitch demo --ui (in a clone: npm start -- --ui)');
}

export function define(command: Command): void {
  command
    .description('run a publisher, the switch and some subscribers on loopback, and show who got what')
    .addOption(
      new Option('--ui [[host:]port]', 'keep running, and serve the status page (0 is any free port)')
        .preset('0')
        .argParser(controlAddress),
    )
    .addOption(new Option('--fabric', 'send through relays, and stop one of them on the way').conflicts('ui'))
    .addOption(ioOption())
    .option('--json', 'print the result as one JSON object')
    .addHelpText('after', examples('itchswitch demo', 'itchswitch demo --ui 8080'))
    .action(run);
}
