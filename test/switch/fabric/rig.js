import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generateDay } from '#source/tools';
import { freeUdpPort, runCli, startCli, startReady } from '../../support/cli.js';
import { temporaryFolder } from '../../support/environment.js';

/**
 * A fabric of real processes in a folder of its own. `hosts` gives each host's node, and the switch is the first node.
 * With a `lan`, each node and its hosts run in that node's namespace.
 */
export async function createFabric(t, { links, hosts, rules, messages, lan = {} }) {
  const cwd = temporaryFolder(t);
  const write = (name, content) => writeFileSync(join(cwd, name), content);
  const nodes = [...new Set(links.flatMap((link) => link.split(' ')))];
  const [source] = nodes;
  const places = {
    ...Object.fromEntries(nodes.map((node) => [node, node])),
    ...hosts,
    feed: source,
    rewind: source,
    mend: source,
  };
  const urls = {};
  for (const [name, node] of Object.entries(places))
    urls[name] = `udp://${lan[node]?.address ?? '127.0.0.1'}:${await freeUdpPort()}`;
  const on = (name) => ({ cwd, namespace: lan[places[name]]?.namespace });
  const text = [
    'secret key',
    ...nodes.map((node) => `node ${node} = ${urls[node]}`),
    ...links.map((link) => `link ${link}`),
    ...Object.entries(hosts).map(([host, node]) => `host ${host} = ${urls[host]} at ${node}`),
  ].join('\n');
  write('key', 'a secret that is long enough\n');
  write('x.fabric', text);
  write('x.rules', rules);
  write('day.itch', generateDay({ messages, seed: 1 }));
  const filtered = await runCli(t, ['filter', 'x.rules', '--in', 'day.itch', '--out', 'out'], { cwd });
  assert.equal(filtered.status, 0, filtered.stderr);
  const patience = ['--gap-timeout', 30_000];
  return {
    cwd,
    nodes,
    urls,
    text,
    write,
    read: (name) => readFileSync(join(cwd, name)),
    relay: (name, flags = [], file = 'x.fabric') =>
      startReady(t, ['fabric', 'node', file, name, '--json', ...flags], on(name)),
    run: (...flags) =>
      startReady(
        t,
        ['run', 'x.rules', '--feed', urls.feed, '--fabric', 'x.fabric', '--node', source, '--json'].concat(
          '--rewind',
          urls.mend,
          '--serve-rewind',
          urls.rewind,
          patience,
          flags,
        ),
        on(source),
      ),
    record: (host, ...flags) =>
      startReady(
        t,
        ['subscribe', urls[host], '--out', `${host}.itch`, '--rewind', urls.rewind, ...patience, ...flags],
        on(host),
      ),
    replay: (rate) =>
      startCli(
        t,
        ['replay', 'day.itch', '--to', urls.feed, '--rate', rate, '--serve-rewind', urls.mend],
        on(source),
      ),
    /** Waits for a host's `subscribe`, and compares its recording with what `filter` gave the port. */
    async expectRecording(host, subscriber, port) {
      const { status, stderr } = await subscriber.done;
      assert.equal(status, 0, stderr);
      const [got, expected] = [this.read(`${host}.itch`), this.read(`out/${port}.itch`)];
      assert.ok(
        expected.length > 0 && got.equals(expected),
        `${host} got ${got.length} of ${expected.length} bytes`,
      );
    },
  };
}

export async function countsOf(program) {
  const { status, stdout, stderr } = await program.stop();
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout);
}
