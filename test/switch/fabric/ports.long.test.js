import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { test } from 'node:test';
import { fabricHeader } from '#source/protocols';
import { eventually } from '../../support/cli.js';
import { countsOf, createFabric } from './rig.js';

const LINE = {
  links: ['ny ld', 'ld fr'],
  hosts: { desk1: 'ld', desk2: 'fr', desk3: 'fr' },
  messages: 10_000,
};

async function listen(t, url) {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 4 << 20 }).bind(
    Number(new URL(url).port),
    '127.0.0.1',
  );
  await once(socket, 'listening');
  t.after(() => socket.close());
  const packets = [];
  socket.on('message', (packet) => packets.push(packet));
  return { socket, packets };
}

test('listed hosts get plain MoldUDP64 within the mtu, others nothing, and relays count', async (t) => {
  const rig = await createFabric(t, {
    ...LINE,
    rules: 'port a = fabric://desk1,desk2?mtu=400\ntype == A : fwd(a)',
  });
  const [desk1, desk3] = await Promise.all([listen(t, rig.urls.desk1), listen(t, rig.urls.desk3)]);
  const [ld, fr, desk2] = await Promise.all([
    rig.relay('ld', ['--metrics', 0]),
    rig.relay('fr', ['--io', 'dgram']),
    rig.record('desk2'),
  ]);
  const run = await rig.run();
  desk3.socket.send('not from a neighbour', Number(new URL(rig.urls.ld).port), '127.0.0.1');
  await rig.replay('50k').done;
  await rig.expectRecording('desk2', desk2, 'a');
  const [, metrics] = await ld.waitFor(/metrics (\S+)/);
  assert.match(await (await fetch(metrics)).text(), /^itchswitch_fabric_from_strangers_total 1$/m);
  const [atSwitch, atLd, atFr] = await Promise.all([run, ld, fr].map(countsOf));
  const longest = Math.max(...desk1.packets.map(({ length }) => length)) + fabricHeader.FABRIC_HEADER_BYTES;
  assert.ok(longest > 350 && longest <= 400, `${longest}`);
  assert.deepEqual(desk3.packets, []);
  assert.ok(atSwitch.fabric.forwarded > 100 && atLd.forwarded > atFr.forwarded && atFr.received > 100);
});

test('the API may list only hosts within --allow-egress that no other team has', async (t) => {
  const rig = await createFabric(t, { ...LINE, rules: 'port a = fabric://desk1\ntrue : fwd(a)' });
  const tokens = { alpha: 'a'.repeat(32), beta: 'b'.repeat(32) };
  rig.write('tokens', `alpha ${tokens.alpha}\nbeta ${tokens.beta}\n`);
  rig.write('x.fabric', `${rig.text}\nhost outside = udp://127.0.0.2:9 at fr`);
  const run = await rig.run('--control', 0, '--tokens', 'tokens', '--allow-egress', '127.0.0.1');
  const [, url] = await run.waitFor(/control (http\S+)/);
  const put = async (team, port) => {
    const headers = { authorization: `Bearer ${tokens[team]}` };
    const response = await fetch(`${url}/v1/sets/${team}/x`, {
      method: 'PUT',
      headers,
      body: `port p = ${port}\ntrue : fwd(p)`,
    });
    return `${response.status} ${await response.text()}`;
  };
  assert.match(await put('alpha', 'fabric://desk2,outside'), /^4.*127.0.0.2 is outside --allow-egress/s);
  assert.match(await put('alpha', 'fabric://nobody'), /^4.*no fabric host nobody/s);
  assert.match(await put('alpha', rig.urls.ny), /^4.*back at the switch/s);
  assert.match(await put('alpha', 'fabric://desk2'), /^20/);
  for (const port of ['fabric://desk1', 'fabric://desk3,desk2', rig.urls.desk2])
    assert.match(await put('beta', port), /^4.*in use by a port that is not yours/s);
  await eventually(async () =>
    /^itchswitch_fabric_links_down 1$/m.test(await (await fetch(`${url}/metrics`)).text()),
  );
});
