// Runs in a network namespace of its own: cuts a link and then kills a relay, and prints what one host saw of each.
import { execFileSync, spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ITCHSWITCH } from './programs.js';
import { loopbackUrl, newPort, Server, switchCommand } from './servers.js';

export interface Outages {
  /** The longest wait for the next message, in milliseconds. */
  readonly calm: number;
  readonly cut: number;
  readonly killed: number;
  readonly missed: number;
}

const LINKS = ['ny ld', 'ny pa', 'ld am', 'ld fr', 'am fr', 'pa fr', 'fr zh', 'zh mi', 'pa mi'];
const PHASE_MS = 400;

const [folder, feedFile] = process.argv.slice(2);
const fabricFile = join(folder, 'failures.fabric');
const ports = new Map(
  [...new Set(LINKS.flatMap((link) => link.split(' ')))].map((node) => [node, newPort()]),
);
const [feed, host] = [newPort(), newPort()];
const seen = { next: 1, missed: 0, lastMs: 0, longestMs: 0 };

function take(packet: Buffer): void {
  const [sequence, count] = [Number(packet.readBigUInt64BE(10)), packet.readUInt16BE(18)];
  if (count === 0 || sequence < seen.next) return;
  const nowMs = performance.now();
  seen.missed += sequence - seen.next;
  seen.next = sequence + count;
  seen.longestMs = Math.max(seen.longestMs, nowMs - seen.lastMs);
  seen.lastMs = nowMs;
}

async function outageAfter(failure: () => void): Promise<number> {
  seen.longestMs = 0;
  failure();
  await sleep(PHASE_MS);
  return Math.max(seen.longestMs, performance.now() - seen.lastMs);
}

async function fail(relays: ReadonlyMap<string, Server>): Promise<Outages> {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 4 << 20 }).bind(host, '127.0.0.1');
  const ip = spawn('ip', ['-batch', '-'], { stdio: ['pipe', 'inherit', 'inherit'] });
  const replayArguments = [ITCHSWITCH[1], 'replay', feedFile, '--to', loopbackUrl(feed), '--rate', '100k'];
  const replay = spawn(ITCHSWITCH[0], replayArguments, { stdio: 'ignore' });
  const block = (from: string, to: string): string =>
    `rule add pref 1 ipproto udp sport ${ports.get(from)} dport ${ports.get(to)} blackhole\n`;
  for (socket.on('message', take); seen.next < 200_000;) await once(socket, 'message');
  const calm = await outageAfter(() => undefined);
  const cut = await outageAfter(() => ip.stdin.end(block('fr', 'zh') + block('zh', 'fr')));
  if (!relays.get('zh')!.stderr.includes('cannot send')) throw new Error('the link was not cut');
  const killed = await outageAfter(() => process.kill(relays.get('ld')!.pid, 'SIGKILL'));
  replay.kill('SIGKILL');
  socket.close();
  return { calm, cut, killed, missed: seen.missed };
}

if (Object.keys(networkInterfaces()).length > 0)
  throw new Error('it changes routes, so run it under unshare --net');
// A rule can block loopback traffic only if it comes before the one for local addresses.
execFileSync('ip', ['-batch', '-'], {
  input: 'link set lo up\nrule add pref 2 lookup local\nrule del pref 0\n',
});
writeFileSync(
  fabricFile,
  [
    ...[...ports].map(([node, port]) => `node ${node} = ${loopbackUrl(port)}`),
    ...LINKS.map((link) => `link ${link}`),
    `host desk = ${loopbackUrl(host)} at zh`,
  ].join('\n'),
);
const names = [...ports.keys()].slice(1);
const commands = [
  ...names.map((name) => [...ITCHSWITCH, 'fabric', 'node', fabricFile, name]),
  switchCommand(
    folder,
    'port 1 = fabric://desk\ntrue : fwd(1)',
    feed,
    '--fabric',
    fabricFile,
    '--node',
    'ny',
  ),
];
const outages = await Server.duringAll(commands, (servers) =>
  fail(new Map(names.map((name, at) => [name, servers[at]]))),
);
console.log(JSON.stringify(outages));
