// A reader's terminal: it runs the manual's lines in a folder of its own, and never reaches this machine's network.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { generateDay } from '#source/tools';
import { outsideEnvironment } from '../support/checkout.js';
import { cliPath, freeUdpPort, startProgram } from '../support/cli.js';
import { projectRoot, temporaryFolder } from '../support/environment.js';
import { createLan } from '../support/namespaces.js';
import { pages, readPage } from './manual.js';

export const STAYS_UP =
  /^(taskset -c \S+ )?(nats-server|simple_switch_grpc|python3|itchswitch (run(?!.* --check)|subscribe|fabric node|demo.* --ui))\b/;
export const READY = /^ready|Server is ready|Server listening/m;

const URL_HOST = /(?<=(?<!fabric):\/\/(\w+@)?|interface=|source=)[\w.-]+(?![\w.-]*@)/g;
const IP_ADDRESS = /\b\d+(\.\d+){3}\b/g;
const DEVICE = /\bv?eth\d\b/g;
const PORT = /(?<=127\.0\.0\.1:|--control |--metrics |--ui |--port )\d+\b(?!\.)/g;

/** What would take minutes or more cores is made smaller. */
const SMALLER = [
  [/^itchswitch latency\b.*/, '$& --seconds 0.1 --rate 20k'],
  [/--speed \d+/, '--speed 20000'],
  [/^taskset -c \S+/, 'taskset -c "$$(taskset -pc $$$$ | cut -d: -f2 | tr -d " ")"'],
  [/RUNS=\d+/, 'RUNS=0.1'],
  [/KILLS=\d+ RATE=\d+/, 'KILLS=1'],
  [/(?<=simulation\.js \d+ )\d+/, '3'],
];

const day = generateDay({ messages: 20_000, seed: 1 });
const shippedRules = ['subscribers', 'feeds'].flatMap((folder) =>
  readdirSync(join(projectRoot, folder))
    .filter((name) => name.endsWith('.rules'))
    .map((name) => [`${folder}/${name}`, readPage(`${folder}/${name}`)]),
);

/** The rule and fabric files that the lines name. A page's own comes before another's of the same name. */
function filesFor(page, lines) {
  const words = lines.join(' ').split(/\s+/);
  const files = new Map([...shippedRules, ...[...pages, page].flatMap(({ files }) => files)]);
  return [...files].filter(([name]) => words.includes(name) || words.includes(dirname(name)));
}

/** The addresses and devices, other than loopback, that the lines and their files name. */
export function networkOf(page, lines) {
  const commands = lines.join('\n');
  const text = [commands, ...filesFor(page, lines).map(([, body]) => body)].join('\n');
  const named = [text.match(URL_HOST), commands.match(IP_ADDRESS), commands.match(DEVICE)];
  return [...new Set(named.flatMap((names) => names ?? []))].filter((name) => name !== '127.0.0.1');
}

/** One namespace, with no way out, stands for all the hosts of an example. */
function createHost(t, network) {
  const { namespace, device } = createLan(t, ['reader']).reader;
  const ip = (command) => execFileSync('ip', ['-n', namespace, ...command.split(' ')]);
  for (const [index, name] of network.entries()) {
    if (name.startsWith('10.')) ip(`address add ${name}/24 dev ${device}`);
    if (!name.match(DEVICE)) continue;
    ip(`link add ${name} up type veth peer name far${index}`);
    ip(`link set far${index} up`);
    ip(`address add 10.78.${index}.1/24 dev ${name}`);
  }
  return namespace;
}

/** A folder with a day of ITCH, under both the names that the manual gives it, and the package's examples. */
export function readersFolder(t) {
  const folder = temporaryFolder(t);
  writeFileSync(join(folder, 'day.itch'), day);
  writeFileSync(join(folder, '01302020.NASDAQ_ITCH50.gz'), gzipSync(day));
  for (const name of ['deploy', 'subscribers'])
    cpSync(join(projectRoot, name), join(folder, name), { recursive: true });
  return folder;
}

/**
 * Saves the files that `lines` name in `folder`, and gives a function that starts one of the lines there. Loopback
 * ports are exchanged for free ones, and /etc and npm's global folder for temporary ones.
 */
export async function openTerminal(t, folder, page, lines) {
  const network = networkOf(page, lines);
  const namespace = network.length > 0 ? createHost(t, network) : undefined;
  const files = filesFor(page, lines);
  const ports = new Map();
  for (const port of new Set([...lines, ...files.flat()].join('\n').match(PORT)))
    ports.set(port, await freeUdpPort());
  const onFreePorts = (text) => text.replace(PORT, (port) => ports.get(port));
  for (const [name, text] of files) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), onFreePorts(text));
  }

  const root = temporaryFolder(t);
  mkdirSync(join(root, 'etc/systemd/system'), { recursive: true });
  const launcher = `#!/bin/sh\nexec '${process.execPath}' '${cliPath}' "$@"\n`;
  writeFileSync(join(root, 'itchswitch'), launcher, { mode: 0o755 });
  const env = {
    ...outsideEnvironment,
    PATH: `${root}${delimiter}${process.env.PATH}`,
    no_proxy: ['127.0.0.1', process.env.no_proxy ?? []].flat().join(),
    npm_config_prefix: root,
    npm_config_prefer_offline: 'true',
  };
  return (line, options) => {
    const command = SMALLER.reduce((text, [large, small]) => text.replace(large, small), onFreePorts(line))
      .replaceAll('/etc/', `${root}/etc/`)
      .replace(/^curl/, 'curl --fail');
    const script = STAYS_UP.test(line) ? `exec ${command}` : command;
    return startProgram(t, 'bash', ['-o', 'pipefail', '-c', script], {
      cwd: folder,
      env,
      namespace,
      ...options,
    });
  };
}

export async function expectSuccess(line, done) {
  const result = await done;
  assert.equal(result.status, 0, `${line}\n${result.stdout.slice(-2000)}${result.stderr}`);
  return result;
}
