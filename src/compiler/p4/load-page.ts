import { showAddress } from '../../common/ipv4.js';
import type { SwitchPort } from './bmv2/image.js';
import { FEED_PORT } from './bmv2/tables.js';
import { isAsic, type Image } from './image.js';
import { EGRESS_QUEUE_DEPTH } from './limits.js';

type PortRow = readonly [switchPort: number, port: string, target: string];

/** Names stay text: anything that Markdown could act on becomes a character reference. */
function escapeText(text: string): string {
  return text.replace(/[^A-Za-z\d]/gu, (character) => `&#${character.codePointAt(0)};`);
}

function subscriberRow({ name, number, address }: SwitchPort): PortRow {
  const target = address
    ? `${showAddress(address.destination)}:${address.udpPort}`
    : "the feed's own address";
  return [number, escapeText(name), target];
}

function portRows(image: Image): PortRow[] {
  const feed: PortRow = [isAsic(image) ? image.ports.feed : FEED_PORT, '*the feed comes in here*', ''];
  if (isAsic(image)) return [feed, [image.ports.software, '*the software switch*', "the feed's own address"]];
  return [feed, ...image.ports.map(subscriberRow).sort((a, b) => a[0] - b[0])];
}

function shell(...lines: string[]): string {
  return ['```sh', ...lines, '```'].join('\n');
}

/** The CLI ends with status 0 whatever happens, so its output must be searched. */
function runCommands(file: string): string {
  return `simple_switch_CLI < ${file} 2>&1 | grep -E 'Error|Invalid|Unknown|Could not'`;
}

function firstLoad(ports: readonly PortRow[]): string[] {
  const interfaces = ports.map(([port]) => `-i ${port}@veth${port}`);
  return [
    'Compile the program and start the switch, with your own interfaces in place of `veth…`. Its Thrift port listens on every address.',
    shell(
      'p4c-bm2-ss --p4runtime-files switch.p4info.bin -o switch.json switch.p4',
      `sudo simple_switch ${interfaces.join(' ')} switch.json`,
    ),
    'Load the entries once, into a switch that has just started. The command prints nothing if all went well.',
    shell(runCommands('entries.txt')),
    `P4Runtime cannot set the depth of the egress queues. With it, run \`set_queue_depth ${EGRESS_QUEUE_DEPTH}\` in simple_switch_CLI.`,
  ];
}

function change(batchCount: number): string[] {
  if (batchCount === 0) return ['The switch already holds these rules, so there is nothing to load.'];
  return [
    'These are the changes from the image given to `--since`, which the switch must hold now. The program is the same, and the feed may keep running.',
    'Run each file once, in order. The loop prints nothing if all went well, and stops at an error.',
    shell('for file in changes-*.txt; do', `  ${runCommands('"$file"')} && break`, '  sleep 1', 'done'),
    'A switch that has restarted needs an image made without `--since`.',
  ];
}

export function loadPage(image: Image, isChange: boolean, batchCount: number): string {
  const ports = portRows(image);
  const paragraphs = [
    '# Loading this itchswitch image',
    ...(isAsic(image)
      ? [
          'The switch only thins the feed out. Behind it, `itchswitch run` must have the same rules, and no `--rewind`.',
          '`switch-tna.p4` is the same program for Tofino. Compile it with your own tools, and give `p4 load` the results as `--p4-info` and `--p4-config`.',
        ]
      : []),
    [
      '| Switch port | Port | Sent to |',
      '|---|---|---|',
      ...ports.map((cells) => `| ${cells.join(' | ')} |`),
    ].join('\n'),
    '## Over P4Runtime',
    'This reads what the device holds and writes the difference. If the device has no program yet, it sets this one.',
    shell('itchswitch p4 load . --target grpc://HOST:PORT'),
    'To use a controller of your own, send each `request-*.bin`, a `p4.v1.WriteRequest`, in order of name, with your own `device_id` and `election_id`. Wait for each reply, and pause between requests while the feed runs.',
    '## With simple_switch_CLI',
    ...(isChange ? change(batchCount) : firstLoad(ports)),
    'Keep this folder: the next change needs it for `--since`.',
  ];
  return `${paragraphs.join('\n\n')}\n`;
}
