import { execFileSync } from 'node:child_process';

let made = 0;

function ip(command) {
  execFileSync('ip', command.split(' '));
}

/**
 * Hosts on a bridge, each in a network namespace of its own, with no way out to this machine's network.
 * Gives `{ namespace, address, device }` for each name, and removes them all when test `t` ends.
 */
export function createLan(t, names) {
  const prefix = `itchswitch-${process.pid}-${made++}`;
  const addNamespace = (name) => {
    ip(`netns add ${name}`);
    t.after(() => ip(`netns delete ${name}`));
    ip(`-n ${name} link set lo up`);
  };
  addNamespace(prefix);
  ip(`-n ${prefix} link add lan up type bridge mcast_snooping 0`);
  const hosts = names.map((name, index) => {
    const host = { namespace: `${prefix}-${name}`, address: `10.77.0.${index + 1}`, device: 'eth0' };
    addNamespace(host.namespace);
    ip(`-n ${prefix} link add host${index} type veth peer name eth0 netns ${host.namespace}`);
    ip(`-n ${prefix} link set host${index} master lan up`);
    ip(`-n ${host.namespace} address add ${host.address}/24 dev eth0`);
    ip(`-n ${host.namespace} link set eth0 up`);
    ip(`-n ${host.namespace} route add 224.0.0.0/4 dev eth0`);
    return [name, host];
  });
  return Object.fromEntries(hosts);
}

/** Options that start a program on that host. */
export const inside = ({ namespace }) => ({ namespace });

/** Runs a command on that host, and gives its output. */
export function on({ namespace }, command, input) {
  return execFileSync('ip', ['netns', 'exec', namespace, ...command.split(' ')], { input, encoding: 'utf8' });
}
