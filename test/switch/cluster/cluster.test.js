import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { compile } from '#source/compiler';
import {
  changedPorts,
  pack,
  PeerGone,
  PeerLink,
  PeerServer,
  PeerSilent,
  resolveCluster,
  startManagedSwitch,
} from '#source/switch';
import { temporaryFolder } from '../../support/environment.js';
import { itch, rulesFrom } from '../../support/messages.js';
import { startNats } from '../nats/server.js';
import * as rig from '../rig.js';
import { startJetStream, withNats } from './support.js';

test('the URL names servers and one cluster, and a wrong one is refused without showing a secret', () => {
  const resolve = (cluster, more) => resolveCluster({ cluster, ...more }, itch);
  for (const url of ['nats://a:1,b:2/x', 'nats://a:1,nats://b:2/x?tls=true', 'nats://a:1/x,nats://b:2/x'])
    assert.deepEqual([resolve(url).servers, resolve(url).name], [['a:1', 'b:2'], 'x']);
  for (const url of ['nats://a:1', 'udp://a:1/x', 'nats://a:1/x,b:2/y', 'nats://a:1/x.y'])
    assert.throws(() => resolve(url), /servers and one name/);
  for (const url of ['nats://me:hunter2@a:1/x', 'nats://me:hunter,2@a:1/x', 'nats://a:1/x?token=hunter2'])
    assert.throws(
      () => resolve(url),
      ({ message }) => /secret does not belong/.test(message) && !/hunter/.test(message),
    );
  assert.throws(() => resolve('nats://a:1/x', { snapshot: 'soup://a:1' }), /--snapshot cannot/);
  assert.throws(() => resolve('nats://a:1/x', { clusterListen: '0.0.0.0:1' }), /can reach/);
  assert.throws(() => resolve(undefined, { clusterListen: '1' }), /needs --cluster/);
});

test('a port counts as changed if its rules are, or the updates of a variable that it reads', () => {
  const compiled = (text) => pack(compile(rulesFrom(text), { digestsStreams: true }).program, []);
  const rules = (plain, update) =>
    compiled(
      `var seen\n${plain} : fwd(a)\nseen > 5 : fwd(b)\nprice > avg(price, 5) : fwd(c)\n${update} : seen <- inc()`,
    );
  const before = rules('stock == AAPL', 'type == P');
  assert.deepEqual(changedPorts(before, rules('stock  ==  AAPL', 'type == P')), []);
  assert.deepEqual(changedPorts(before, rules('price < avg(price, 9)', 'type == P')), ['a']);
  assert.deepEqual(changedPorts(before, rules('stock == AAPL', 'type == A')), ['b']);

  const guarded = (stock) => `var seen\nstock == ${stock} and price > avg(price) and seen > 1 : fwd(a)`;
  assert.deepEqual(changedPorts(compiled(guarded('AAPL')), compiled(`# moved\n${guarded('AAPL')}`)), []);
  assert.deepEqual(changedPorts(compiled(guarded('AAPL')), compiled(guarded('MSFT'))), ['a']);
});

test('only a caller with the key gets the state, and a dead member is told from a silent one', async (t) => {
  const state = { engine: Buffer.alloc(3 << 20, 'state') };
  const server = new PeerServer(
    () => 'aa'.repeat(32),
    (id) => (id === 'here' ? { state: async () => state } : undefined),
  );
  const address = await server.listen({ host: '127.0.0.1', port: 0 });
  t.after(() => server.close());
  const ask = (id, key) => {
    const link = new PeerLink({ ...address, id }, () => key.repeat(32));
    return link.calls.state().finally(() => link.close());
  };
  assert.ok((await ask('here', 'aa')).engine.equals(state.engine));
  await assert.rejects(ask('here', 'bb'), PeerSilent);
  await assert.rejects(ask('earlier', 'aa'), PeerGone);
  server.close();
  await assert.rejects(ask('here', 'aa'), PeerGone);
});

test(
  'a member logs in with a token file, and what cannot be shared is refused with the reason',
  withNats,
  async (t) => {
    const [nats, plain] = await Promise.all([
      startJetStream(t, 'authorization { token: "hunter2" }'),
      startNats(t),
    ]);
    const token = join(temporaryFolder(t), 'token');
    writeFileSync(token, 'hunter2\n');
    const cluster = `${nats.url}?token-file=${token}`;
    const text = 'port all = udp://127.0.0.1:9\nstock == AAPL : fwd(all)';
    const { running, rules } = await rig.startRig(t, text, { cluster });
    const start = (options) =>
      startManagedSwitch({ rules: [rules.path], feeds: [rig.ANY_PORT], cluster, ...options });
    await Promise.all([
      assert.rejects(start({ cluster: nats.url }), /refused the login/),
      assert.rejects(start({ cluster: `nats://127.0.0.1:${plain.port}/test` }), /no JetStream/),
      assert.rejects(start({ books: true }), /cluster runs with .* no --books/),
    ]);
    rules.save(`${text}\nudp.sport == 5 : fwd(all)`);
    await assert.rejects(running.reload(), /packets' addresses/);
    assert.deepEqual(
      running.counters().cluster.members.map(({ standing }) => standing),
      ['level'],
    );
    await running.stop();
  },
);
