// The firm of docker-compose.yml, run from the installed package. Each container's address becomes one on loopback.
import assert from 'node:assert/strict';
import { randomInt } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { delimiter, dirname, join, resolve } from 'node:path';
import { addressOf, readCompose, unpack } from '../deploy/services.js';
import { installPackage } from '../support/checkout.js';
import { eventually, startProgram } from '../support/cli.js';
import { temporaryFolder } from '../support/environment.js';
import { messagesIn } from './market.js';

const ADDRESS = /\b\d+\.\d+\.\d+\.\d+\b/g;

export async function succeeds({ done }) {
  const result = await done;
  assert.equal(result.status, 0, result.stderr);
  return result;
}

export async function ready(program) {
  await program.waitFor(/^ready|Server is ready/m);
  return program;
}

export async function createFirm(t) {
  const { bin, root } = await installPackage(t);
  const folder = temporaryFolder(t);
  const { services } = readCompose();
  const subnet = `127.${randomInt(1, 255)}.${randomInt(256)}`;
  const onLoopback = (address) => `${subnet}.${address.split('.')[3]}`;
  const hostOf = (name) => onLoopback(addressOf(services[name]));
  const env = { PATH: [bin, dirname(process.execPath), process.env.PATH].join(delimiter) };
  const unplayed = new Set(Object.keys(services));

  /** Loopback has no multicast, so a container gets its groups at its own address. */
  const containers = new Map(
    Object.entries(services).map(([name, service]) => {
      const readdress = (text) =>
        text.replace(ADDRESS, (address) => (/^(0|239)\./.test(address) ? hostOf(name) : onLoopback(address)));
      return [name, unpack(service, { scratch: folder, root, readdress })];
    }),
  );
  return {
    folder,
    root,
    hostOf,
    unplayed,
    /** Starts a service, with these flags after its own. */
    up(name, flags = '') {
      unplayed.delete(name);
      const { command, cwd } = containers.get(name);
      return startProgram(t, command[0], [...command.slice(1), ...(flags.match(/\S+/g) ?? [])], { cwd, env });
    },
    /** Where a member's lines arrive. */
    linesOf(name) {
      const config = readFileSync(join(containers.get(name).cwd, 'run.conf'), 'utf8');
      return config.match(/(?<=^feed += )\S+/gm).map((url) => new URL(url));
    },
    /** Starts a command that is no service's. */
    start: (line, options) =>
      startProgram(t, 'itchswitch', line.split(' '), { cwd: folder, env, ...options }),
    read: (path) => messagesIn(readFileSync(resolve(folder, path))),
  };
}

export async function countersOf(host) {
  return (await fetch(`http://${host}:8080/v1/counters`)).json();
}

/** Waits until the members at these hosts, and no others, are sending and have had so many messages of the feed. */
export function allReach(hosts, count) {
  let seen;
  return eventually(
    async () => {
      seen = await Promise.all(hosts.map(async (host) => (await countersOf(host)).cluster));
      return seen.every((one) => one.counters.levelMembers === hosts.length && one.members[0].next > count);
    },
    () => `${hosts.length} members to pass message ${count}: ${JSON.stringify(seen)}`,
  );
}
