import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import fc from 'fast-check';
import { MAX_UNCONFIRMED_MESSAGES, subjectFor } from '#source/switch';
import { packet } from '../../protocols/mold/wire.js';
import { eventually } from '../../support/cli.js';
import { needs } from '../../support/environment.js';
import { message } from '../../support/messages.js';
import { ANY_PORT, openFeeder, openTap, orders, ruleFile, startRig, startRun } from '../rig.js';
import { listen, neverRead, openPath, startNats } from './server.js';
import { runs } from '../../support/seed.js';

const rulesFor = ({ port }, options = '') =>
  `port bus = nats://127.0.0.1:${port}/itch${options}\ntrue : fwd(bus)\n`;
const upTo = (first, last) => Array.from({ length: last - first + 1 }, (_, index) => first + index);
const publishedIn = (text) => text.split('PUB itch.').length - 1;

/** In steps, so that no receive buffer overflows. */
async function sendOrders(rig, first, last) {
  for (let at = first; at <= last; at += 3000) {
    await rig.feed.orders(at, Math.min(last, at + 2999));
    await rig.matched(Math.min(last, at + 2999));
  }
}

test('any symbol is one plain token, which the documented way turns back', () => {
  const symbolOf = (token) =>
    token.replace(/%(..)?/g, (_, hex) => (hex ? String.fromCharCode(parseInt(hex, 16)) : ''));
  const property = fc.property(fc.uint8Array({ maxLength: 8 }), (bytes) => {
    const symbol = Buffer.from(bytes).toString('latin1');
    const [, token] = /^a\.b\.([\w%-]+)$/.exec(subjectFor('a.b', symbol));
    assert.equal(symbolOf(token), symbol);
  });
  fc.assert(property, runs(2000));
});

describe('a NATS port', { ...needs({ tools: ['nats-server'] }), concurrency: 3 }, () => {
  test('publishes each message, byte for byte, under its symbol', async (t) => {
    const server = await startNats(t);
    const subscriber = await listen(t, server);
    const rig = await startRig(t, rulesFor(server), { workers: 2 });
    const add = (stock, locate) => message('A', { stock, locate });
    const sent = [
      ['itch.%', message('S', { code: 'O' })],
      ['itch.AAPL', add('AAPL', 1)],
      ['itch.BRK%2EB', add('BRK.B', 2)],
      ['itch.BRK%2EB', message('D', { locate: 2 })],
      ['itch.%', message('D', { locate: 99 })],
      ['itch.ABR-A', add('ABR-A', 3)],
      ['itch.%2A', add('*', 4)],
      ['itch.%3E', add('>', 5)],
      ['itch.A%20%25%0D%0AB', add('A %\r\nB', 6)],
    ].map(([subject, bytes]) => ({ subject, bytes }));
    await rig.feed.raw(
      packet(
        1,
        sent.map(({ bytes }) => bytes),
      ),
    );
    await subscriber.got(sent.length);
    assert.deepEqual(subscriber.heard, sent);
  });

  test('keeps a long stream in order, and has flushed it when the switch has stopped', async (t) => {
    const server = await startNats(t);
    const subscriber = await listen(t, server);
    const rig = await startRig(t, rulesFor(server));
    await rig.event('port-connected');
    await sendOrders(rig, 1, 30_000);
    const [{ sent, dropped, sendFailures }] = (await rig.running.stop()).ports;
    assert.deepEqual([sent, dropped, sendFailures], [30_000, 0, 0]);
    await subscriber.got(30_000);
    assert.deepEqual(subscriber.refs(), upTo(1, 30_000));
  });

  test('queues while the server is down at the start, up to its bound, and holds up no other port', async (t) => {
    const server = await startNats(t);
    const [subscriber, path, tap] = [
      await listen(t, server),
      await openPath(t, server, 'down'),
      await openTap(t),
    ];
    const rig = await startRig(t, `${rulesFor(path, '?queue=100')}port desk = ${tap.url}\ntrue : fwd(desk)`);
    assert.match((await rig.event('send-failed')).message, /port bus cannot connect/);
    await rig.feed.orders(1, 150);
    await tap.got(150);
    assert.deepEqual([rig.port('bus').queued, rig.port('bus').dropped], [100, 50]);
    path.state = 'up';
    await subscriber.got(100);
    assert.deepEqual(subscriber.refs(), upTo(1, 100));
    assert.equal(rig.port('bus').sendFailures, 0);
    await eventually(() => subscriber.notices.length > 0, 'a notice');
    assert.deepEqual(subscriber.notices, [{ lost: 50, after: 100 }]);
  });

  test('keeps its queue, with the right subjects, across a loss and a change of session', async (t) => {
    const server = await startNats(t);
    const subscriber = await listen(t, server);
    const rig = await startRig(t, rulesFor(server, '?on-loss=gap'), { gapTimeoutMs: 10 });
    await rig.running.pause('bus');
    await rig.feed.orders(1, 1, { stock: 'AAPL' });
    await rig.feed.orders(3, 3, { stock: 'IBM', locate: 2 });
    await rig.feed.end(4);
    await rig.feed.orders(1, 1, { stock: 'MSFT', session: 'NEXT' });
    await eventually(() => rig.port('bus').messages === 3);
    await rig.running.resume('bus');
    await subscriber.got(3);
    assert.deepEqual(
      subscriber.heard.map(({ subject }) => subject),
      ['itch.AAPL', 'itch.IBM', 'itch.MSFT'],
    );
    assert.deepEqual(subscriber.notices, [{ lost: 1, after: 1 }]);
  });

  test('names the cause when a subscriber that never reads makes the server hold it back', async (t) => {
    const server = await startNats(t, 'max_pending: 8MB');
    const stuck = await neverRead(t, server);
    const rig = await startRig(t, rulesFor(server), { gapTimeoutMs: 10 });
    const long = Array(15).fill(Buffer.concat([...orders(1), Buffer.alloc(4000)]));
    let next = 1;
    const { message } = await eventually(async () => {
      for (let sent = 0; sent < 4 && rig.port('bus').queued === 0; sent++, next += long.length)
        await rig.feed.raw(packet(next, long));
      return rig.events.find(({ kind }) => kind === 'port-stalled');
    }, 'the event');
    assert.match(message, /one subscriber has stopped reading.*write_deadline/);
    stuck.destroy();
  });

  test('gives a silent server a bounded amount, counts just that as failed, and goes on after it', async (t) => {
    const server = await startNats(t);
    const [subscriber, path] = [await listen(t, server), await openPath(t, server)];
    const rig = await startRig(t, rulesFor(path));
    await rig.event('port-connected');
    path.state = 'mute';
    await sendOrders(rig, 1, 12_000);
    await eventually(() => publishedIn(path.swallowed) >= MAX_UNCONFIRMED_MESSAGES, 'a full window');
    path.cut();
    path.state = 'up';
    await subscriber.got(12_000 - MAX_UNCONFIRMED_MESSAGES);
    assert.deepEqual(subscriber.refs(), upTo(MAX_UNCONFIRMED_MESSAGES + 1, 12_000));
    assert.equal(rig.port('bus').sendFailures, MAX_UNCONFIRMED_MESSAGES);
    assert.equal((await rig.event('send-failed')).count, MAX_UNCONFIRMED_MESSAGES);
    assert.deepEqual(subscriber.notices, [{ lost: MAX_UNCONFIRMED_MESSAGES, after: 0 }]);
  });

  test('counts what the server forbids or finds too large', async (t) => {
    const server = await startNats(
      t,
      `max_payload: 100
       authorization { users: [{ user: anyone, permissions: { publish: { deny: "itch.MSFT" } } }] }
       no_auth_user: anyone`,
    );
    const subscriber = await listen(t, server);
    const rig = await startRig(t, rulesFor(server));
    const long = Buffer.concat([...orders(4), Buffer.alloc(100)]);
    await rig.feed.raw(packet(1, [...orders(1), ...orders(2, 3, { stock: 'MSFT' }), long, ...orders(5)]));
    await subscriber.got(2);
    assert.deepEqual(subscriber.refs(), [1, 5]);
    assert.equal((await rig.running.stop()).ports[0].sendFailures, 3);
  });

  test('never moves to another server that the cluster advertises', async (t) => {
    const cluster = (routes) => `cluster { name: test, listen: "127.0.0.1:-1", routes: [${routes}] }`;
    const other = await startNats(t, cluster(''));
    const [, routePort] = await other.waitFor(/route connections on 127\.0\.0\.1:(\d+)/);
    const named = await startNats(t, cluster(`"nats://127.0.0.1:${routePort}"`));
    await named.waitFor(/Route connection created/);
    const subscriber = await listen(t, other);
    const rig = await startRig(t, rulesFor(named));
    await rig.event('port-connected');
    await named.stop('SIGKILL');
    await eventually(
      () => rig.events.some(({ message }) => /cannot connect/.test(message)),
      'a failed attempt',
    );
    await sendOrders(rig, 1, 10);
    assert.equal((await rig.running.stop()).ports[0].dropped, 10);
    assert.deepEqual(subscriber.heard, []);
  });

  for (const [when, state, counter] of [
    ['never greets it', 'mute', 'dropped'],
    ['has stopped answering', 'up', 'sendFailures'],
  ]) {
    test(`lets run end, with a count, when the server ${when}`, async (t) => {
      const path = await openPath(t, await startNats(t), state);
      const run = await startRun(t, [ruleFile(t, rulesFor(path)).path, '--feed', ANY_PORT]);
      if (state === 'up') await run.waitFor(/port-connected/);
      path.state = 'mute';
      await (await openFeeder(t, run.feeds[0])).orders(1, 20);
      assert.deepEqual((await run.counts())[counter], { bus: 20 });
    });
  }
});
