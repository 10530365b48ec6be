import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { readValue, valueToText } from '#source/format';
import { generateDay } from '#source/tools';
import { runCli } from '../../support/cli.js';
import { needs, temporaryFolder } from '../../support/environment.js';
import { fromBlocks, itch } from '../../support/messages.js';

const WANTED = new Set(
  'type locate timestamp stock side shares price order_ref new_order_ref code'.split(' '),
);
const layouts = new Map(itch.messages.map((layout) => [layout.typeCode, layout]));

function decodeDay(messages, seed) {
  const day = generateDay({ messages, seed });
  const view = new DataView(day.buffer);
  return fromBlocks(day).map((bytes) => {
    const { length, members } = layouts.get(bytes[0]);
    assert.equal(bytes.length, length);
    const values = {};
    for (const member of members) {
      if (!WANTED.has(member.name)) continue;
      const value = readValue(view, bytes.byteOffset, member);
      values[member.name] = member.kind === 'text' ? valueToText(value, member.bitWidth) : value;
    }
    return values;
  });
}

function tally(values) {
  const counts = new Map();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return counts;
}

/** Follows every order, and fails on any that is unknown, overdrawn or crosses its book. */
function checkBooks(day) {
  const symbols = new Map();
  const orders = new Map();
  const books = new Map();
  const add = (ref, order) => {
    assert.ok(!orders.has(ref) && order.shares > 0 && order.price > 0);
    const book = books.get(order.locate);
    for (const { side, price } of book)
      assert.ok(
        side === order.side || (side === 'B' ? price < order.price : price > order.price),
        'the book is crossed',
      );
    book.add(order);
    orders.set(ref, order);
  };
  for (const message of day) {
    const { type, locate, stock, order_ref: ref } = message;
    if (type === 'R') {
      symbols.set(locate, stock);
      books.set(locate, new Set());
    }
    if (stock !== undefined) assert.equal(stock, symbols.get(locate));
    if ('AF'.includes(type)) add(ref, { ...message });
    if (!'ECXDU'.includes(type)) continue;
    const order = orders.get(ref);
    assert.equal(order.locate, locate);
    order.shares -= 'DU'.includes(type) ? order.shares : message.shares;
    assert.ok(order.shares >= 0);
    if (order.shares === 0) orders.delete(ref) && books.get(locate).delete(order);
    if (type === 'U') add(message.new_order_ref, { ...message, side: order.side });
  }
}

const large = decodeDay(400_000, 7);

test('a day has the real mix of types and symbols', () => {
  const types = tally(large.map(({ type }) => type));
  for (const [type, percent] of Object.entries({
    A: 43.6,
    D: 42.6,
    U: 8.1,
    E: 2.1,
    I: 1.5,
    X: 1,
    F: 0.55,
    P: 0.45,
  }))
    assert.ok(Math.abs(types.get(type) / 4000 / percent - 1) < 0.15, `${type} has ${types.get(type)}`);
  const listed = large.filter(({ type }) => type === 'R').map(({ stock }) => stock);
  assert.equal(new Set(listed).size, 8900);
  assert.deepEqual(listed.slice(0, 4), ['AAPL', 'MSFT', 'GOOGL', 'BRK.B']);
  const top = Math.max(...tally(large.map(({ locate }) => locate)).values()) / 4000;
  assert.ok(top > 0.8 && top < 1.4, `the top symbol has ${top}%`);
});

test('orders are consistent, and books never cross', () => {
  checkBooks(large);
  checkBooks(decodeDay(3000, 8));
});

test('time goes forward, in bursts', () => {
  assert.ok(large.every(({ timestamp }, i) => i === 0 || timestamp > large[i - 1].timestamp));
  const busy = [...tally(large.map(({ timestamp }) => Math.floor(timestamp / 1e6))).values()].sort(
    (a, b) => a - b,
  );
  assert.ok(busy[busy.length >> 1] < 10 && busy.at(-1) > 500);
});

test('a day of any length has just that many messages, from its first event to its last', () => {
  for (const length of [...Array.from({ length: 60 }, (_, i) => i + 2), 999, 4097]) {
    const day = decodeDay(length, length);
    assert.deepEqual([day.length, day[0].code, day.at(-1).code], [length, 'O', 'C']);
    if (length >= 6) assert.equal(day.map(({ code }) => code ?? '').join(''), 'OSQMEC');
    checkBooks(day);
  }
});

test('the best-known tickers trade even in a small day', () => {
  const day = decodeDay(100, 3);
  for (const type of 'AEP')
    for (const locate of [1, 2, 3, 4])
      assert.ok(day.some((each) => each.type === type && each.locate === locate));
});

test('the same seed gives the same bytes, to a file or a pipe', async (t) => {
  const path = join(temporaryFolder(t), 'day.itch');
  const generate = (seed, out) => runCli(t, ['generate', '--messages', '20k', '--seed', seed, '--out', out]);
  const [, piped, other] = await Promise.all([
    generate(5, path),
    generate(5, '-'),
    generate(2 ** 32 + 5, '-'),
  ]);
  assert.ok(
    piped.bytes.equals(generateDay({ messages: 20_000, seed: 5 })) && piped.bytes.equals(readFileSync(path)),
  );
  assert.ok(other.status === 0 && !other.bytes.equals(piped.bytes));
});

test('a full disk is named', needs({ linux: true }), async (t) => {
  const { status, stderr } = await runCli(t, ['generate', '--messages', 100, '--out', '/dev/full']);
  assert.deepEqual([status, stderr], [1, 'itchswitch: cannot write /dev/full: the disk is full\n']);
});
