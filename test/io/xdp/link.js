import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { startProgram } from '../../support/cli.js';
import { needs } from '../../support/environment.js';
import { inside, on } from '../../support/namespaces.js';
import * as rig from '../../switch/rig.js';

export const EXCHANGE = '10.77.0.1';
export const APPLIANCE = '10.77.0.2';
export const FEED = `udp://${APPLIANCE}:31000`;
export const TO_FEED = { from: EXCHANGE, to: APPLIANCE, port: 31000 };
export const OUT = `udp://${EXCHANGE}:31001`;

async function kernelHasXdp() {
  if (!existsSync('/proc/sys/kernel/unprivileged_bpf_disabled')) return false;
  const libc = (await import('koffi')).default.load(null);
  const [AF_XDP, SOCK_RAW] = [44, 3];
  return libc.func('int close(int)')(libc.func('int socket(int, int, int)')(AF_XDP, SOCK_RAW, 0)) === 0;
}

const hasXdp = await kernelHasXdp();

export function needsXdp(tools = []) {
  const options = needs({ namespaces: true, tools });
  return options.skip || hasXdp ? options : { skip: 'needs a kernel with AF_XDP and BPF' };
}

let made = 0;

/** Two namespaces joined by a veth pair, with no way out to this machine's network. */
export function createLink(t, settings = '') {
  const [exchange, appliance] = ['exchange', 'appliance'].map((name) => {
    const namespace = `itchswitch-xdp-${process.pid}-${made++}-${name}`;
    execFileSync('ip', ['netns', 'add', namespace]);
    t.after(() => execFileSync('ip', ['netns', 'delete', namespace]));
    const ip = (...lines) =>
      execFileSync('ip', ['-n', namespace, '-batch', '-'], { input: lines.join('\n'), encoding: 'utf8' });
    return { namespace, ip };
  });
  exchange.ip(`link add eth0 ${settings} type veth peer name eth0 ${settings} netns ${appliance.namespace}`);
  for (const [host, address] of [
    [exchange, EXCHANGE],
    [appliance, APPLIANCE],
  ])
    host.ip(
      'link set lo up',
      `address add ${address}/24 dev eth0`,
      'link set eth0 up',
      'route add 224.0.0.0/4 dev eth0',
    );
  return { exchange, appliance };
}

export async function sendFrames(t, host, frames) {
  const program = fileURLToPath(new URL('send-frames.js', import.meta.url));
  const input = frames.map((frame) => frame.toString('hex')).join('\n');
  const { status, stderr } = await startProgram(t, process.execPath, [program, 'eth0'], {
    ...inside(host),
    input,
  }).done;
  assert.equal(status, 0, stderr);
}

/** How many datagrams the kernel's own stack has given to the sockets of a host. */
export function kernelDatagrams(host) {
  return Number(/^Udp: (\d+)/m.exec(on(host, 'cat /proc/net/snmp'))[1]);
}

/** A switch on the appliance that passes its whole feed to `OUT`. */
export function startPassing(t, appliance, flags) {
  const { path } = rig.ruleFile(t, `port all = ${OUT}\ntrue : fwd(all)`);
  return rig.startRun(t, [path, ...flags], inside(appliance));
}
