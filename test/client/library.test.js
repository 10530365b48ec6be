import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { LossError, subscribe } from 'itchswitch';
import { END, header, numbered, packet, parse, range } from '../protocols/mold/wire.js';
import { eventually } from '../support/cli.js';
import { message } from '../support/messages.js';
import { loopback, openPeer } from './sockets.js';

async function open(t, options) {
  const subscription = await subscribe(loopback(0), options);
  t.after(() => subscription.close());
  const peer = await openPeer(t);
  return { subscription, send: (...packets) => peer.send(subscription.port, ...packets) };
}

async function collect(subscription, into = [], pick = (each) => each) {
  for await (const each of subscription) into.push(pick(each));
  return into;
}

const sequenceOf = ({ sequence }) => sequence;

test('messages give their fields on demand', async (t) => {
  const { subscription, send } = await open(t);
  const fields = {
    locate: 7,
    timestamp: 34_200e9,
    order_ref: 2n ** 64n - 1n,
    side: 'S',
    shares: 5,
    stock: 'BRK.B',
    price: 502_501,
  };
  const sent = [
    message('A', fields),
    message('D', { locate: 7, order_ref: 9 }),
    Buffer.from('~new'),
    Buffer.from('A'),
  ];
  await send(packet(1, sent), header(5, END));
  const [add, remove, unknown, short] = await collect(subscription);
  assert.deepEqual([add.sequence, add.type, add.layout, add.symbol], [1, 'A', 'add_order', 'BRK.B']);
  assert.deepEqual(
    [add.number('price'), add.integer('price'), add.text('price')],
    [50.2501, 502_501, '50.2501'],
  );
  assert.deepEqual([add.integer('order_ref'), add.text('timestamp')], [2n ** 64n - 1n, '09:30:00.000000000']);
  assert.deepEqual(add.toJSON(), {
    ...fields,
    type: 'A',
    tracking: 0,
    order_ref: '18446744073709551615',
    price: 50.2501,
  });
  assert.match(inspect(add), /stock: 'BRK.B'/);
  assert.deepEqual(
    [remove.symbol, remove.has('price'), Buffer.from(remove.bytes)],
    ['BRK.B', false, sent[1]],
  );
  assert.throws(() => remove.number('price'), /order_delete has no field "price"; it has type, locate/);
  assert.deepEqual(
    [unknown.type, unknown.layout, short.layout, short.has('price')],
    ['~', undefined, undefined, false],
  );
  assert.equal(subscription.session, 'DAY');
});

test('a loss throws, after the messages before it', async (t) => {
  const { subscription, send } = await open(t);
  await send(numbered(1, 2), numbered(5));
  const seen = [];
  await assert.rejects(collect(subscription, seen, sequenceOf), (error) => {
    assert.ok(error instanceof LossError);
    assert.deepEqual(error.loss, { first: 3, count: 2, cause: 'timeout' });
    return true;
  });
  assert.deepEqual(seen, [1, 2]);
});

test('with onLoss the stream goes on, and the loss is told in its place', async (t) => {
  const seen = [];
  const onLoss = ({ first, count }) => seen.push(`${count} from ${first}`);
  const { subscription, send } = await open(t, {
    onLoss,
    onWarning: (text) => /late/.test(text) && seen.push(text),
  });
  await send(numbered(11), packet(0, [Buffer.from('x')]), numbered(14), header(16, END));
  await collect(subscription, seen, sequenceOf);
  assert.deepEqual(seen, ['joined session DAY late, at message 11', 11, 0, '2 from 12', 14, '1 from 15']);
  assert.deepEqual(subscription.counters, { messages: 3, lost: 3, recovered: 0, duplicates: 0 });
});

for (const io of ['batch', 'dgram']) {
  test(
    `gaps are filled by a server that ignores every other request (${io})`,
    { skip: io === 'batch' && process.platform !== 'linux' },
    async (t) => {
      const server = await openPeer(t, (bytes, from) => {
        if (server.received.length % 2 === 0) void server.send(from.port, numbered(parse(bytes).sequence));
      });
      const { subscription, send } = await open(t, { io, rewind: server.url, gapTimeoutMs: 60_000 });
      await send(numbered(1), header(6, END));
      assert.deepEqual(await collect(subscription, [], sequenceOf), range(1, 5));
      assert.equal(subscription.counters.recovered, 4);
    },
  );
}

test('a reader that falls behind is told exactly what it missed', async (t) => {
  const seen = [];
  const causes = new Set();
  const onLoss = ({ first, count, cause }) => {
    causes.add(cause);
    seen.push(...range(first, first + count - 1));
  };
  const { subscription, send } = await open(t, { bufferBytes: 4096, onLoss });
  for (let last = 200; last <= 60_000; last += 200) {
    await send(numbered(last - 199, last));
    if (last % 4000 === 0)
      await eventually(() => subscription.counters.messages + subscription.counters.lost === last);
  }
  await send(header(60_001, END));
  await collect(subscription, seen, ({ sequence, bytes }) =>
    Buffer.from(bytes).toString() === String(sequence) ? sequence : NaN,
  );
  assert.deepEqual(seen, range(1, 60_000));
  assert.deepEqual([...causes], ['backlog']);
  assert.ok(subscription.counters.messages < 30_000);
});

test('closing gives what had arrived, and frees the port', async (t) => {
  const { subscription, send } = await open(t, { gapTimeoutMs: 60_000, onLoss: () => {} });
  await send(numbered(1), numbered(3));
  await eventually(() => subscription.counters.messages === 1);
  await assert.rejects(subscribe(loopback(subscription.port)), /in use/);
  await subscription.close();
  assert.deepEqual(await collect(subscription, [], sequenceOf), [1, 3]);
  await (await subscribe(loopback(subscription.port))).close();
});

test('wrong options are refused', async () => {
  await assert.rejects(subscribe('tcp://127.0.0.1:1'), /udp:\/\//);
  await assert.rejects(subscribe([]), /one line or an A\/B pair/);
  await assert.rejects(subscribe(loopback(0), { session: 'FAR_TOO_LONG' }), /session name/);
  await assert.rejects(subscribe(loopback(0), { bufferBytes: NaN }), /bufferBytes/);
  await assert.rejects(subscribe(loopback(0), { rewind: loopback(0) }), /port 0/);
});
