import { showAddress } from '../../common/ipv4.js';
import type { Image, SwitchPort } from './bmv2/image.js';
import { EGRESS_QUEUE_DEPTH } from './limits.js';
import { FEED_PORT } from './bmv2/program-text.js';

/** Names stay text: anything that Markdown could act on becomes a character reference. */
function escapeText(text: string): string {
  return text.replace(/[^A-Za-z\d]/gu, (character) => `&#${character.codePointAt(0)};`);
}

function portRow({ name, number, address }: SwitchPort): string {
  const target = address
    ? `${showAddress(address.destination)}:${address.udpPort}`
    : "the feed's own address";
  return `| ${number} | ${escapeText(name)} | ${target} |`;
}

function shell(...lines: string[]): string {
  return ['```sh', ...lines, '```'].join('\n');
}

/** The CLI ends with status 0 whatever happens, so its output must be searched. */
function runCommands(file: string): string {
  return `simple_switch_CLI < ${file} 2>&1 | grep -E 'Error|Invalid|Unknown|Could not'`;
}

function firstLoad({ ports }: Image): string[] {
  const interfaces = [FEED_PORT, ...ports.map((port) => port.number)].map((port) => `-i ${port}@veth${port}`);
  return [
    'Compile the program and start the switch, with your own interfaces in place of `veth…`. Its Thrift port listens on every address.',
    shell(
      'p4c-bm2-ss --p4runtime-files switch.p4info.txt -o switch.json switch.p4',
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
  const ports = [...image.ports].sort((a, b) => a.number - b.number);
  const paragraphs = [
    '# Loading this itchswitch image',
    ...(isChange ? change(batchCount) : firstLoad({ ...image, ports })),
    'To use P4Runtime instead, send each `request-*.bin`, a `p4.v1.WriteRequest`, in order of name, with your own `device_id` and `election_id`. Wait for each reply, and pause between requests while the feed runs.',
    'Keep this folder: the next change needs it for `--since`.',
    [
      '| Switch port | Port | Sent to |',
      '|---|---|---|',
      `| ${FEED_PORT} | *the feed comes in here* | |`,
      ...ports.map(portRow),
    ].join('\n'),
  ];
  return `${paragraphs.join('\n\n')}\n`;
}
