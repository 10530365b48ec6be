import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { eventually, runCli } from '../../support/cli.js';
import { needs } from '../../support/environment.js';
import { createLan } from '../../support/namespaces.js';
import { countsOf, createFabric } from './rig.js';

const SITES = {
  links: ['ny ld', 'ny pa', 'ld am', 'ld fr', 'am fr', 'pa fr', 'fr zh', 'zh mi', 'pa mi'],
  hosts: { amsterdam: 'am', frankfurt: 'fr', zurich: 'zh', geneva: 'zh', milan: 'mi' },
  rules:
    'port all = fabric://amsterdam,frankfurt,zurich\nport adds = fabric://milan\ntrue : fwd(all)\ntype == A : fwd(adds)',
  messages: 400_000,
};
const PORTS = { amsterdam: 'all', frankfurt: 'all', zurich: 'all', milan: 'adds' };

async function startAll(names, start) {
  return Object.fromEntries(await Promise.all(names.map(async (name) => [name, await start(name)])));
}

/** Runs the day through six relays, and does each of `failures` once another quarter of it has arrived. */
async function survive(t, lan, failures) {
  const rig = await createFabric(t, { ...SITES, lan });
  const relays = await startAll(rig.nodes.slice(1), (name) => rig.relay(name));
  const subscribers = await startAll(Object.keys(SITES.hosts), (host) => rig.record(host));
  const run = await rig.run('--workers', 2);
  const replayed = rig.replay('100k');
  const quarter = rig.read('out/all.itch').length / 4;
  for (const [index, fail] of failures.entries()) {
    await eventually(() => rig.read('zurich.itch').length > (index + 1) * quarter, 'the stream');
    await fail(relays);
  }
  await replayed.done;
  for (const [host, port] of Object.entries(PORTS)) await rig.expectRecording(host, subscribers[host], port);
  await subscribers.geneva.stop();
  assert.equal(rig.read('geneva.itch').length, 0);
  assert.ok((await countsOf(run)).fabric.rerouted > 0);
}

test('at 100,000 messages a second, nothing is lost when a relay is killed', async (t) => {
  await survive(t, {}, [(relays) => relays.ld.stop('SIGKILL')]);
});

test('nor when a link is cut, and then a relay killed', needs({ namespaces: true }), async (t) => {
  const lan = createLan(t, ['ny', 'ld', 'pa', 'am', 'fr', 'zh', 'mi']);
  // Frames for a hardware address that nobody has vanish without an error, as on a broken line.
  const deafen = (from, to) =>
    execFileSync(
      'ip',
      `-n ${from.namespace} neigh replace ${to.address} lladdr 02:00:00:00:00:99 dev eth0`.split(' '),
    );
  const cut = async (relays) => {
    deafen(lan.fr, lan.zh);
    deafen(lan.zh, lan.fr);
    await relays.zh.waitFor(/the link from zh to fr is down/);
  };
  await survive(t, lan, [cut, (relays) => relays.ld.stop('SIGKILL')]);
});

test('a host that comes late builds the same book from a snapshot', async (t) => {
  const rules = 'port a = fabric://early,late book\nstock == AAPL : fwd(a)';
  const rig = await createFabric(t, {
    links: ['ny ld'],
    hosts: { early: 'ld', late: 'ld' },
    rules,
    messages: 100_000,
  });
  const [ld, early] = await Promise.all([rig.relay('ld', ['--metrics', 0]), rig.record('early')]);
  const run = await rig.run('--serve-snapshot', 'soup://127.0.0.1:0');
  const [[snapshot], [, metrics]] = await Promise.all([
    run.waitFor(/soup:[\w/.:]+/),
    ld.waitFor(/metrics (\S+)/),
  ]);
  const replay = rig.replay('20k');
  await eventually(
    async () => /delivered_total \d{4}/.test(await (await fetch(metrics)).text()),
    'the stream',
  );
  replay.child.kill('SIGSTOP');
  const late = await rig.record('late', '--snapshot', snapshot);
  replay.child.kill('SIGCONT');
  await rig.expectRecording('early', early, 'a');
  assert.equal((await late.done).status, 0);
  const bookOf = async (file) =>
    JSON.parse((await runCli(t, ['book', file, '--stock', 'AAPL', '--json'], { cwd: rig.cwd })).stdout);
  const [got, expected] = await Promise.all(['late.itch', 'out/a.itch'].map(bookOf));
  assert.ok(expected.orders > 0 && !rig.read('late.itch').equals(rig.read('out/a.itch')));
  assert.deepEqual(got, expected);
});

test('a relay with a different fabric file is named', async (t) => {
  const rig = await createFabric(t, { ...SITES, messages: 1000 });
  rig.write('other.fabric', `${rig.text}\nlink ny mi`);
  const [ld, am] = await Promise.all([rig.relay('ld'), rig.relay('am', [], 'other.fabric')]);
  await ld.waitFor(/fabric-mismatch: the relay am has a different fabric file.*from 127.0.0.1:\d+/);
  await am.waitFor(/the relay ld /);
  assert.ok((await countsOf(ld)).otherFabric > 0);
});

test('demo --fabric loses nothing, and its host on no list gets nothing', async (t) => {
  const { status, stdout, stderr } = await runCli(t, ['demo', '--fabric', '--json']);
  assert.equal(status, 0, stderr);
  const { messages, hosts } = JSON.parse(stdout);
  assert.equal(messages, 200_000);
  for (const { name, port, received } of hosts) assert.equal(received > 0, port !== undefined, name);
});

test("a host at the switch's own node is served, and a reload takes a host off the list", async (t) => {
  const rulesFor = (hosts) => `port a = fabric://${hosts}\ntype == A : fwd(a)\n`;
  const rig = await createFabric(t, {
    links: ['ny ld'],
    hosts: { home: 'ny', before: 'ld', after: 'ld' },
    // The unknown type draws a warning, which must not hide that of the shared hosts.
    rules: `${rulesFor('home,before')}port b = fabric://home,before\ntype in (D, d) : fwd(b)`,
    messages: 10_000,
  });
  const [run] = await Promise.all([rig.run(), rig.relay('ld')]);
  await run.waitFor(/ports a and b send to the same address/);
  rig.write('x.rules', rulesFor('home,after'));
  run.child.kill('SIGHUP');
  await run.waitFor(/reloaded/);
  const subscribers = await startAll(['home', 'before', 'after'], (host) => rig.record(host));
  await rig.replay('50k').done;
  for (const host of ['home', 'after']) await rig.expectRecording(host, subscribers[host], 'a');
  await subscribers.before.stop();
  assert.equal(rig.read('before.itch').length, 0);
});
