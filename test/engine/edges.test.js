import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Origin, UserError, viewOf } from '#source/common';
import { MAX_SYMBOLS, Engine, prepare } from '#source/engine';
import { loadFormat, parseFormat, textToValue } from '#source/format';
import { generateDay } from '#source/tools';
import { fromBlocks, message, toBlocks } from '../support/messages.js';
import { assertLikeReference, build, engineFor, portsOfEach, reload, tally } from './harness.js';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const add = (values) => message('A', { stock: 'AAPL', locate: 1, side: 'B', shares: 100, ...values });
const scatter = (index, bound) => (Math.imul(index + 1, 0x9e3779b1) >>> 8) % bound;

test('a message is matched by its own symbol, and the latest pair teaches the locate', () => {
  const deletion = message('D', { locate: 1 });
  const feed = [deletion, add({}), deletion, add({ stock: 'AAPLX' }), deletion, add({ locate: 0 }), deletion];
  assert.equal(tally(engineFor('stock == AAPL : fwd(1)'), feed), '0110010');
});

test('bytes after the end of a message change nothing, however many they are', () => {
  const feed = [add({}), message('D', { locate: 1 }), add({ stock: 'MSFT', locate: 2 }), add({})];
  for (const spare of [1, 4, 219, 220, 256, 300]) {
    const extended = feed.map((each) => Buffer.concat([each, Buffer.alloc(spare, 0x41)]));
    assert.equal(tally(engineFor('stock == AAPL : fwd(1)'), [...extended, ...extended]), '11011101');
  }
});

test('symbols whose bytes read as equal or unordered doubles stay apart', () => {
  const raw = ['\0'.repeat(8), `${'\0'.repeat(7)}\x80`, '\xff'.repeat(8), `\xfe${'\xff'.repeat(7)}`];
  const feed = times(40, (index) => add({ stock: raw[scatter(index, 4)] }));
  assertLikeReference(times(9, (n) => `count(by stock) == ${n + 1} : fwd(${n})`).join('\n'), feed);
});

test('names the symbol of a result, and knows which symbols have come', () => {
  const engine = engineFor('type != A : fwd(1)');
  portsOfEach(engine, [add({ stock: 'BRK.B' }), message('D', { locate: 1 }), message('S')]);
  assert.deepEqual(
    times(2, (index) => engine.symbolText(engine.resultSymbols[index])),
    ['BRK.B', ''],
  );
  assert.deepEqual(
    ['BRK.B', 'AAPL'].map((symbol) => engine.symbolId(textToValue(symbol, 64)) !== 0),
    [true, false],
  );
});

test('a generated day gets the same results as from the reference, across pauses', () => {
  const rules = `port bids book
    side == B and price > avg(price, 3, by stock) : fwd(bids)
    count(1ms) > 2 or price <= min(price, 10min, by stock) : fwd(1)
    type != D : fwd(2)`;
  assertLikeReference(rules, fromBlocks(generateDay({ messages: 6000, seed: 3 })));
});

test('one average or sum is exact when its window is full, whichever side it is on', () => {
  const prices = [10, 10, 10, 20, 30, 2 ** 32 - 1];
  const feed = times(400, (index) => {
    const type = 'AAAPUQ'[scatter(index + 999, 6)];
    const shares = type === 'Q' && index % 5 === 0 ? 2n ** 64n - 1n : prices[scatter(index, 5)];
    return message(type, {
      stock: `S${index % 3}`,
      locate: 1 + (index % 3),
      price: prices[scatter(index, 6)],
      shares,
    });
  });
  const conditions = ['==', '<', '>='].flatMap((operator) => [
    `avg(price, 3, by stock) ${operator} 0.002`,
    `price ${operator} avg(price, 2)`,
    `shares ${operator} 0.5 * sum(shares, 2, by stock)`,
    `stock == S1 and sum(shares, 3) ${operator} 50`,
    `type == A and price ${operator} 1.000000000000000000001 * avg(price, 2)`,
  ]);
  for (const condition of conditions) assertLikeReference(`${condition} : fwd(1)\ntype == P : fwd(2)`, feed);
});

test('sums far past 2^64 stay exact, and come back without drift', () => {
  const huge = (index) =>
    message('Q', { stock: 'A', price: 2 ** 32 - 1, shares: 2n ** 64n - 1n - BigInt(index % 2) });
  const feed = [...times(300, huge), ...times(300, () => add({ price: 7, shares: 3 }))];
  const rules = `var total
    true : total <- add(shares)
    price == vwap(200) : fwd(1)
    shares > avg(shares, 2) : fwd(2)
    sum(shares, 200) == 600 : fwd(3)
    shares == max(shares, 2) : fwd(4)
    total == sum(shares, tumbling 1min) or total == ${2n ** 64n * 2n - 3n} : fwd(5)`;
  assert.deepEqual(assertLikeReference(rules, feed).at(-1), [0, 2, 3]);
});

test('sliding windows keep their order as they grow and shrink', () => {
  let timestamp = 0;
  const feed = times(1500, (index) =>
    add({
      timestamp: (timestamp += index % 500 < 300 ? 1 : 150),
      price: 1500 - index,
      shares: scatter(index, 9),
    }),
  );
  assertLikeReference('price < 0.9 * max(price, 400ns) : fwd(1)\nshares > avg(shares, 400ns) : fwd(2)', feed);
});

test('a node with many edges sends each bound and its neighbours the right way', () => {
  const bounds = [...times(60, (index) => 1000 + index), ...times(40, (index) => 2 ** (index % 32) + index)];
  const rules = bounds.map((bound, index) => `shares >= ${bound} : fwd(${index})`).join('\n');
  assertLikeReference(
    rules,
    bounds.flatMap((bound) => [-1, 0, 1].map((step) => add({ shares: bound + step }))),
  );
});

test('follows many orders whose references share their low bits', () => {
  const ref = (index) => BigInt(index + 1) << 40n;
  const engine = engineFor('port 1 book\nside == B : fwd(1)');
  const adds = times(9000, (index) => add({ order_ref: ref(index), side: 'BBS'[index % 3] }));
  const executions = times(9000, (index) =>
    message('E', { order_ref: ref(index), shares: [99, 101, 5][index % 3] }),
  );
  const deletions = times(9000, (index) => message('D', { order_ref: ref(index) }));
  assert.deepEqual(
    [adds, executions, deletions, deletions].map((feed) => tally(engine, feed)),
    ['110', '110', '100', '000'].map((pattern) => pattern.repeat(3000)),
  );
});

test('live orders keep their ports as other sets of book ports come and go', () => {
  const rules = times(
    200,
    (port) => `port ${port} book\nshares > ${port} and price > ${scatter(port, 200)} : fwd(${port})`,
  );
  const engine = engineFor(rules.join('\n'), { compilation: { diagramWork: 0 } });
  const adds = times(40_000, (index) =>
    add({ order_ref: index % 9000, shares: 1 + (index % 200), price: Math.floor(index / 200) * 1e4 }),
  );
  const got = portsOfEach(engine, adds).slice(-9000);
  const deletions = times(9000, (index) => message('D', { order_ref: (31_000 + index) % 9000 }));
  assert.deepEqual(portsOfEach(engine, deletions), got);
});

test('a book port that is added, or comes back, hears nothing of earlier orders', () => {
  const rules = (...ports) =>
    build(ports.map((port) => `port ${port} book\ntrue : fwd(${port})`).join('\n')).prepared;
  const cancel = [message('X', { order_ref: 1, shares: 1 })];
  const engine = new Engine(rules('a', 'b'));
  portsOfEach(engine, [add({ order_ref: 1 })]);
  reload(engine, rules('c', 'b'));
  reload(engine, rules('a', 'c', 'b'));
  assert.deepEqual(portsOfEach(engine, cancel), [[2]]);
});

test('new rules find the directory and the time that the old ones had no use for', () => {
  const engine = engineFor('type == S : fwd(1)');
  portsOfEach(engine, [add({ timestamp: 1 }), add({ timestamp: 9e9 })]);
  reload(engine, build('stock == AAPL and count(1s) == 2 : fwd(1)').prepared);
  assert.equal(
    tally(
      engine,
      [1e9, 9e9].map((timestamp) => message('D', { locate: 1, timestamp })),
    ),
    '01',
  );
});

test('a variable keeps its value when its scale changes, and a dropped aggregate starts afresh', () => {
  const engine = engineFor('var n\ntrue : n <- inc()\ncount() == 3 : fwd(1)');
  portsOfEach(engine, [add({}), add({})]);
  reload(engine, build('var n\ntrue : n <- add(0.5)\nn == 2.5 : fwd(1)').prepared);
  assert.equal(tally(engine, [add({}), add({})]), '01');
  reload(engine, build('count() == 3 : fwd(1)').prepared);
  assert.equal(
    tally(
      engine,
      times(3, () => add({})),
    ),
    '001',
  );
});

test('reads fields at any bit offset, in a format with no type, symbol or time', () => {
  const text = '@framing(datagram)\nheader m_t { bit<3> a; bit<64> b; bit<30> c; bit<37> d; bit<2> e; }';
  const format = parseFormat({ name: 'bits.p4', text });
  const widths = { a: 3n, b: 64n, c: 30n, d: 37n, e: 2n };
  const near = (name, index) => 2n ** widths[name] - 1n - BigInt(scatter(index, 3));
  const feed = times(50, (index) =>
    message(
      format.messages[0].name,
      Object.fromEntries(Object.keys(widths).map((name, at) => [name, near(name, index * 5 + at)])),
      format,
    ),
  );
  const rules = Object.keys(widths).map(
    (name) =>
      `${name} == ${2n ** widths[name] - 2n} : fwd(${name})\n${name} > avg(${name}, 3) : fwd(${name}2)`,
  );
  assertLikeReference(rules.join('\n'), [...feed, Buffer.alloc(16)], { format });
});

test('a format with no time field takes its time from the origin', () => {
  const format = loadFormat('telemetry');
  const engine = engineFor('count(1s) == 2 : fwd(1)', { format });
  const report = [message(format.messages[0].name, {}, format)];
  assert.equal(
    [1e9, 1.5e9, 2.5e9, 0].map((arrivalNs) => tally(engine, report, { origin: { arrivalNs } })).join(''),
    '0101',
  );
});

test('windows that cannot fit are refused before any message', () => {
  const rules = times(20, (index) => `max(price, ${1e7 - index}) > 1 : fwd(1)`).join('\n');
  assert.throws(() => build(rules), /windows need \d+ MiB.*limit of 2048 MiB.*max\(price/);
});

test('an aggregate past its own limit is false until it is exact again, and the others go on', () => {
  const { program } = build('count(100ns) > 0 : fwd(1)\ncount(200ns) > 0 : fwd(2)');
  const aggregates = program.aggregates.map((aggregate, index) =>
    index === 0 ? { ...aggregate, maxBytes: 256 } : aggregate,
  );
  const overflows = [];
  const engine = new Engine(prepare({ ...program, aggregates }), {
    onOverflow: (index) => overflows.push(index),
  });
  const feed = [...times(15, () => 0), 99, 100].map((timestamp) => add({ timestamp }));
  assert.equal(tally(engine, feed), `${'2'.repeat(14)}112`);
  assert.deepEqual(overflows, [0]);
});

test('past the limit on symbols it gives all earlier results, and then a clear error', () => {
  const block = toBlocks([message('N', { locate: 1 })]);
  const view = viewOf(Buffer.alloc(block.length * (MAX_SYMBOLS + 5), block));
  for (let index = 0; index < MAX_SYMBOLS + 5; index++) view.setInt32(index * block.length + 13, index);
  const engine = engineFor('true : fwd(1)');
  let results = 0;
  assert.throws(
    () => {
      for (let at = 0; at < view.byteLength; results += engine.resultCount)
        at = engine.matchBlocks(view, at, view.byteLength, new Origin());
    },
    (error) => error instanceof UserError && /distinct symbols/.test(error.message),
  );
  assert.deepEqual([results, engine.messages], [MAX_SYMBOLS, MAX_SYMBOLS]);
  engine.reset();
  assert.equal(tally(engine, [add({})]), '1');
});

test('windows are exact when times count from 1970', () => {
  const format = parseFormat({
    name: 'epoch.p4',
    text: '@framing(datagram)\nheader m_t { @time bit<64> sent; }',
  });
  const feed = times(60, (index) =>
    message(
      format.messages[0].name,
      { sent: 1_800_000_000_000_000_001n + BigInt(index * 3 + scatter(index, 5)) },
      format,
    ),
  );
  assertLikeReference('count(7ns) == 3 : fwd(1)\ncount(tumbling 10ns) == 2 : fwd(2)', feed, { format });
});
