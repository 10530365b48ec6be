import assert from 'node:assert/strict';
import { test } from 'node:test';
import { header, packet, range } from '../protocols/mold/wire.js';
import { eventually, freeUdpPort } from '../support/cli.js';
import * as rig from './rig.js';

test('a shaped port keeps to its rate, sends its queue before it ends, and delays no other', async (t) => {
  const [slow, fast] = [await rig.openTap(t), await rig.openTap(t)];
  const nobody = `udp://127.0.0.1:${await freeUdpPort()}`;
  const text = `port slow = ${slow.url}?rate=500\nport dead = ${nobody}\nport fast = ${fast.url}\ntrue : fwd(slow, dead, fast)`;
  const { feed, port } = await rig.startRig(t, text);
  const startMs = performance.now();
  await feed.orders(1, 600);
  await feed.end(601);
  const [slowEnd, fastEnd] = [await slow.ended(), await fast.ended()];
  assert.ok(slowEnd.atMs - startMs > 1100 && fastEnd.atMs < slowEnd.atMs);
  for (const tap of [slow, fast]) assert.deepEqual(tap.refs(), range(1, 600));
  assert.ok(port('slow').queueHighWater > 0);
  assert.deepEqual([port('slow').dropped, port('fast').queueHighWater], [0, 0]);
});

test('an overflow uses up its numbers, names its symbols, and can be asked for again', async (t) => {
  const tap = await rig.openTap(t);
  const text = `port 1 = ${tap.url}?rate=40&queue=8\ntrue : fwd(1)`;
  const { running, feed, port, event } = await rig.startRig(t, text, {
    workers: 2,
    serveRewind: rig.ANY_PORT,
  });
  await feed.orders(1, 30, { stock: 'GME' });
  await eventually(
    () => tap.packets.some(({ sequence }) => sequence === 31),
    'a heartbeat that shows the gap',
  );
  assert.deepEqual(tap.refs(), range(1, 9));
  const expected = { messages: 30, sent: 9, dropped: 21, queued: 0, queueHighWater: 8, microbursts: 1 };
  assert.deepEqual(port('1'), { ...port('1'), ...expected });
  const burst = await event('microburst');
  assert.deepEqual(burst.symbols, [{ symbol: 'GME', messages: 4 }]);
  assert.doesNotMatch(burst.message, /GME/);
  assert.equal((await event('queue-overflow')).count, 21);

  tap.socket.send(header(10, 21, port('1').session), rig.portOf(running.serveRewind), '127.0.0.1');
  await tap.got(30);
  assert.deepEqual(tap.refs(), range(1, 30));
});

test('a paused port queues its messages, across a reload too, and numbers them around what it dropped', async (t) => {
  const tap = await rig.openTap(t);
  const { running, feed, port } = await rig.startRig(t, `port 1 = ${tap.url}?queue=5000\ntrue : fwd(1)`, {
    workers: 2,
  });
  await running.pause('1');
  await feed.orders(1, 5010);
  await eventually(() => port('1').messages === 5010);
  await running.reload();
  assert.deepEqual(port('1'), { ...port('1'), paused: 1, sent: 0, queued: 5000, dropped: 10 });
  await running.resume('1');
  await tap.got(5000);
  await feed.orders(5011, 5020);
  await tap.got(5010);
  assert.deepEqual(tap.refs(), [...range(1, 5000), ...range(5011, 5020)]);
  for (const { sequence, messages } of tap.packets)
    if (messages.length > 0) assert.equal(rig.refOf(messages[0]), sequence);
  await assert.rejects(running.pause('2'), /there is no port 2/);
});

test('what is still queued at shutdown is counted, and the end of the session shows it', async (t) => {
  const tap = await rig.openTap(t);
  const { running, feed } = await rig.startRig(t, `port 1 = ${tap.url}?rate=10\ntrue : fwd(1)`);
  await feed.orders(1, 1000);
  const [{ sent, dropped, queued }] = (await running.stop()).ports;
  assert.equal((await tap.ended()).sequence, 1001);
  assert.deepEqual(tap.refs(), range(1, sent));
  assert.deepEqual([sent + dropped, queued], [1000, 0]);
});

test('ports with a higher priority are served first', async (t) => {
  const tap = await rig.openTap(t);
  const text = [1, 9, -3, 5]
    .map((priority, index) => `port ${index} = ${tap.url}?priority=${priority}`)
    .join('\n');
  const { running, feed } = await rig.startRig(t, `${text}\ntrue : fwd(0, 1, 2, 3)`);
  await feed.orders(1);
  await tap.got(4);
  const names = new Map(running.counters().ports.map(({ session, name }) => [session, name]));
  const order = tap.packets.filter(({ count }) => count === 1).map(({ session }) => names.get(session));
  assert.deepEqual(order, ['1', '3', '0', '2']);
});

test('in a burst the higher priority goes first, and the lower loses nothing by it', async (t) => {
  const tap = await rig.openTap(t);
  const urls = [tap.url, `${tap.url}?priority=1`, `${tap.url}?queue=8`];
  const text = `${urls.map((url, index) => `port ${index} = ${url}\n`).join('')}true : fwd(0, 1, 2)`;
  const { running, feed, port } = await rig.startRig(t, text);
  const [low, high, small] = await eventually(() => {
    const sessions = running.counters().ports.map(({ session }) => session);
    return sessions.every(Boolean) && sessions;
  });
  await feed.raw(packet(1, rig.orders(1, 200)));
  await tap.got(600);
  const order = tap.packets.filter(({ count }) => count > 0).map(({ session }) => session);
  assert.ok(order.lastIndexOf(high) < order.indexOf(low));
  for (const session of [low, high, small]) assert.deepEqual(tap.refs(session), range(1, 200));
  assert.equal(port('2').microbursts, 0);
});

test('what waits for a higher priority is sent before its session is cut short', async (t) => {
  const [low, high] = [await rig.openTap(t), await rig.openTap(t)];
  const text = `port low = ${low.url}\nport high = ${high.url}?priority=1\ntrue : fwd(low, high)`;
  const { feed } = await rig.startRig(t, text);
  await feed.raw(header(1, 0));
  await feed.end(501);
  await feed.orders(1, 1, { session: 'NEXT' });
  await feed.raw(packet(1, rig.orders(1, 500)));
  await low.got(501);
  assert.deepEqual(low.refs(), [...range(1, 500), 1]);
});
