import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { eventually, startProgram } from '../../support/cli.js';
import { needs } from '../../support/environment.js';
import { fromBlocks } from '../../support/messages.js';

export const TOOLS = needs({ tools: ['p4c-bm2-ss', 'simple_switch_grpc'], namespaces: true });
export const TARGET = 'grpc://127.0.0.1:9559';
export const UDP_PORT = 31_000;
export const FEED_GROUP = '239.77.0.100';
const HOST = fileURLToPath(new URL('host.js', import.meta.url));

let made = 0;

function ip(command) {
  execFileSync('ip', command.split(' '));
}

export const groupOf = (port) => `239.77.0.${port}`;
export const addressOf = (port) => `10.77.${port}.1`;

async function startHost(t, namespace, memberships) {
  const options = { namespace, stdio: ['ignore', 'ignore', 'inherit', 'ipc'], serialization: 'advanced' };
  const { child } = startProgram(t, process.execPath, [HOST, UDP_PORT, ...memberships], options);
  await once(child, 'message');
  return child;
}

/**
 * Three network namespaces with no way out: the feed's host, simple_switch_grpc, and the subscribers' host. Each switch
 * port is a veth pair, and port N's group is joined on that cable alone.
 */
export async function createTestbed(t, portCount) {
  const prefix = `itchswitch-p4-${process.pid}-${made++}`;
  const [feed, device, subscribers] = ['feed', 'device', 'subscribers'].map((name) => `${prefix}-${name}`);
  for (const namespace of [feed, device, subscribers]) {
    ip(`netns add ${namespace}`);
    t.after(() => ip(`netns delete ${namespace}`));
    ip(`-n ${namespace} link set lo up`);
  }
  const ports = Array.from({ length: portCount + 1 }, (_, port) => port);
  for (const port of ports) {
    const host = port === 0 ? feed : subscribers;
    ip(`-n ${device} link add port${port} up type veth peer name cable${port} netns ${host}`);
    ip(`-n ${host} address add ${addressOf(port)}/24 dev cable${port}`);
    ip(`-n ${host} link set cable${port} up`);
    ip(`-n ${host} route add default dev cable${port} metric ${port}`);
    ip(`netns exec ${host} sysctl -qw net.ipv4.conf.all.rp_filter=0 net.ipv4.conf.cable${port}.rp_filter=0`);
  }
  const sender = await startHost(t, feed, []);
  const receiver = await startHost(
    t,
    subscribers,
    ports.slice(1).map((port) => `${groupOf(port)}@${addressOf(port)}`),
  );
  const received = ports.map(() => []);
  receiver.on('message', ({ index, payload }) =>
    received[index + 1].push({
      session: payload.toString('latin1', 0, 10),
      sequence: Number(payload.readBigUInt64BE(10)),
      count: payload.readUInt16BE(18),
      messages: fromBlocks(payload.subarray(20)),
    }),
  );

  return {
    namespaces: { device, subscribers },
    /** The MoldUDP64 packets that have arrived, by switch port. */
    received,
    send: (payload) => sender.send({ payload, group: FEED_GROUP }),
    async startDevice(t) {
      const [namespace, interfaces] = [device, ports.map((port) => `${port}@port${port}`)];
      const args = [
        '--no-p4',
        ...interfaces.flatMap((each) => ['-i', each]),
        '--',
        '--grpc-server-addr',
        '127.0.0.1:9559',
      ];
      const running = startProgram(t, 'simple_switch_grpc', args, { namespace });
      const listeners = () => execFileSync('ip', ['netns', 'exec', namespace, 'ss', '-Hltn', 'sport = 9559']);
      await eventually(
        () => (assert.equal(running.child.exitCode, null, running.output().stderr), listeners().length > 0),
      );
      return running;
    },
  };
}
