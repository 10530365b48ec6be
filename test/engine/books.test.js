// Snapshots and catch-ups, against the reference's plain map of orders.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { Origin, viewOf } from '#source/common';
import { Engine } from '#source/engine';
import { arbitraryMessages } from '../support/arbitrary-messages.js';
import { arbitraryRules } from '../support/arbitrary-rules.js';
import { fromBlocks, message, toBlocks } from '../support/messages.js';
import { Reference } from '../support/reference.js';
import { runs } from '../support/seed.js';
import { build, engineFor, portsOfEach, reload, tally } from './harness.js';

const FROM_SNAPSHOT = { fromSnapshot: true };
const rules = arbitraryRules({ stateful: true, book: true, orders: true });
const messages = arbitraryMessages({ minLength: 80, maxLength: 160, malformed: false });
const typeOf = (bytes) => String.fromCharCode(bytes[0]);
const isAdd = (bytes) => 'AF'.includes(typeOf(bytes));
const add = (values) => message('A', { stock: 'AAPL', locate: 1, side: 'B', shares: 100, ...values });

function readAll(scan) {
  const parts = [];
  for (let part = scan.read(); part !== undefined; part = scan.read()) parts.push(part);
  return parts;
}

const messagesOf = (parts) => fromBlocks(Buffer.concat(parts));

function describeAdd(bytes) {
  const mpid = typeOf(bytes) === 'F' ? BigInt(bytes.readUInt32BE(36)) : undefined;
  return [
    bytes.readBigUInt64BE(11),
    BigInt(bytes[19]),
    BigInt(bytes.readUInt32BE(20)),
    BigInt(bytes.readUInt32BE(32)),
    mpid,
  ];
}

function ordersOf({ orders }, port) {
  return [...orders]
    .filter(([, { ports }]) => port === undefined || ports.includes(port))
    .map(([ref, { side, shares, price, mpid }]) => [ref, side, shares, price, mpid]);
}

/** Every S, and the latest of each symbol for the other types. */
function stateOf(feed, types) {
  return [...types].flatMap((type) => {
    const all = feed.filter((bytes) => typeOf(bytes) === type);
    const symbolOf = (bytes) => ('VW'.includes(type) ? '' : bytes.toString('latin1', 11, 19));
    return type === 'S' ? all : [...new Map(all.map((bytes) => [symbolOf(bytes), bytes])).values()];
  });
}

test('a snapshot is the book as it was when it was asked for, whatever comes before it is read', () => {
  fc.assert(
    fc.property(rules, messages, fc.nat(80), fc.nat(4), (text, feed, cut, choice) => {
      const { ruleSet, prepared } = build(text);
      const port = ruleSet.ports[choice]?.book ? choice : undefined;
      const reference = new Reference(ruleSet);
      const engine = new Engine(prepared, { books: true });
      for (const part of [feed.slice(0, cut), feed.slice(cut)]) {
        const expected = ordersOf(reference, port);
        const scan = engine.snapshot(port);
        assert.deepEqual(
          portsOfEach(engine, part),
          part.map((bytes) => reference.evaluate(bytes).ports),
        );
        const snapshot = messagesOf(readAll(scan));
        const state = stateOf(
          feed.slice(0, feed.indexOf(part[0] ?? feed[0])),
          port === undefined ? 'SRHVWYh' : 'SRHVW',
        );
        assert.deepEqual(snapshot.slice(0, state.length), state);
        assert.deepEqual(snapshot.slice(state.length).map(describeAdd), expected);
      }
      assert.deepEqual(
        messagesOf(readAll(engine.snapshot())).filter(isAdd).map(describeAdd),
        ordersOf(reference),
      );
      assert.equal(engine.liveOrders, reference.orders.size);
    }),
    runs(60),
  );
});

test('a long snapshot stays whole while orders change just behind, at and ahead of it', () => {
  const engine = engineFor('port 1 book\nside == B : fwd(1)', { books: true });
  const refs = Array.from({ length: 5000 }, (_, index) => index + 1);
  const adds = refs.map((ref) => add({ order_ref: ref, price: ref, timestamp: ref }));
  portsOfEach(engine, adds);
  const scan = engine.snapshot(0);
  const parts = [];
  for (let part = scan.read(), round = 0; part !== undefined; part = scan.read(), round++) {
    parts.push(part);
    const changed = refs.filter((ref) => ref % 3 !== round % 3);
    const type = (ref) => 'XXUD'[round < 2 ? 0 : ref % 4];
    portsOfEach(
      engine,
      changed.map((ref) => message(type(ref), { order_ref: ref, new_order_ref: ref, shares: 1 })),
    );
  }
  assert.ok(parts.length > 3);
  assert.deepEqual(messagesOf(parts), adds);
  assert.equal(messagesOf(readAll(engine.snapshot())).length, engine.liveOrders);
});

test('a scan that has to make way is still read whole', () => {
  const engine = engineFor('true : fwd(1)', { books: true });
  const adds = [
    add({ order_ref: 1 }),
    message('F', { order_ref: 2, stock: 'MSFT', locate: 2, side: 'S', shares: 5, mpid: 'GSCO' }),
  ];
  portsOfEach(engine, adds);
  const scans = [engine.snapshot(), engine.snapshot()];
  engine.reset();
  assert.deepEqual(
    [...scans, engine.snapshot()].map((scan) => messagesOf(readAll(scan))),
    [adds, adds, []],
  );
});

test('a book port that is added or changed gets the matching orders that it lacks, and then their lives', () => {
  const stateless = arbitraryRules({ book: true, orders: true });
  fc.assert(
    fc.property(stateless, stateless, messages, fc.nat(80), (first, second, feed, cut) => {
      const declared = 'port 1 book\nport 2 book\nport 3 book\nport 4 book\n';
      const [before, after] = [
        build(declared + first),
        build(`${declared + second}\nport new book\nprice >= 50 : fwd(new)`),
      ];
      const engine = new Engine(before.prepared, { books: true });
      const reference = new Reference(before.ruleSet);
      for (const bytes of feed.slice(0, cut)) reference.evaluate(bytes);
      portsOfEach(engine, feed.slice(0, cut));
      const standIns = messagesOf(readAll(engine.snapshot())).filter(isAdd);

      const catchUp = reload(engine, after.prepared);
      const late = [0, 1, 2, 3, 4].filter(
        (port) => before.program.portDigests[port] !== after.program.portDigests[port],
      );
      const expected = late.map((port) => (port === 4 ? stateOf(feed.slice(0, cut), 'SRHVW') : []));
      for (const bytes of standIns) {
        const order = reference.orders.get(bytes.readBigUInt64BE(11));
        const { rulePorts } = new Reference(after.ruleSet).evaluate(bytes, FROM_SNAPSHOT);
        const lacking = late.filter((port) => rulePorts.includes(port) && !order.ports.includes(port));
        for (const port of lacking) expected[late.indexOf(port)].push(bytes);
        order.ports = [...order.ports, ...lacking];
      }
      reference.ruleSet = after.ruleSet;
      const rest = feed.slice(cut);
      assert.deepEqual(
        portsOfEach(engine, rest),
        rest.map((bytes) => reference.evaluate(bytes).ports),
      );
      const parts = catchUp === undefined ? [] : readAll(catchUp);
      assert.deepEqual(
        late.map((port) => messagesOf(parts.flatMap((part) => part.get(port) ?? []))),
        expected,
      );
    }),
    runs(60),
  );
});

test('a port whose rules stay does not catch up on an order that a replacement brought within them', () => {
  const rule = 'port a book\nprice > 5 or shares > 500 : fwd(a)\n';
  const engine = engineFor(rule, { books: true });
  portsOfEach(engine, [
    add({ order_ref: 1, price: 1 }),
    message('U', { order_ref: 1, new_order_ref: 2, shares: 9, price: 9e4 }),
  ]);
  assert.equal(
    reload(engine, build('true : fwd(b)\nport a book\nshares > 500 or price > 5 : fwd(a)').prepared),
    undefined,
  );
  const catchUp = reload(engine, build(`${rule}side == S : fwd(a)`).prepared);
  assert.deepEqual(messagesOf(readAll(catchUp).map((part) => part.get(0))).map(describeAdd), [
    [2n, 66n, 9n, 90_000n, undefined],
  ]);
});

test('rules that read orders turn books on, and know only the orders that come after', () => {
  const engine = engineFor('port a book\ntrue : fwd(a)');
  portsOfEach(engine, [add({ order_ref: 1, price: 9e5 })]);
  assert.equal(engine.keepsBooks, false);
  reload(engine, build('port a book\ntrue : fwd(a)\nfill.price > 50 : fwd(b)').prepared);
  const executions = [1, 2].map((ref) => message('E', { order_ref: ref, shares: 1 }));
  assert.equal(tally(engine, [add({ order_ref: 2, price: 9e5 }), ...executions]), '112');
});

test('trades are executions at the price of their order, printable ones at their own, and hidden and cross trades', () => {
  const trades = [
    add({ order_ref: 1, price: 100_000, shares: 500 }),
    message('E', { order_ref: 1, locate: 1, shares: 100 }),
    message('C', { order_ref: 1, locate: 1, shares: 100, price: 990_000, printable: 'N' }),
    message('C', { order_ref: 1, locate: 1, shares: 100, price: 200_000, printable: 'Y' }),
    message('E', { order_ref: 7, locate: 1, shares: 100 }),
    message('P', { stock: 'AAPL', locate: 1, shares: 200, price: 300_000 }),
    message('Q', { stock: 'AAPL', locate: 1, shares: 400, price: 25_000 }),
  ];
  const averages = [10, 15, 22.5, 12.5].map(
    (price) => `vwap(fill, 5s, by stock) == ${price} : fwd(p${price})`,
  );
  assert.deepEqual(portsOfEach(engineFor(averages.join('\n')), trades), [[], [0], [], [1], [], [2], [3]]);
});

test('regular blocks are taken only as far as the next is regular too', () => {
  const feed = [add({}), add({}), add({}), Buffer.concat([add({}), Buffer.from('x')]), add({}), add({})];
  const view = viewOf(toBlocks(feed));
  for (const rule of ['true', 'type == S']) {
    const engine = engineFor(`${rule} : fwd(1)`);
    const take = (start) => engine.matchRegularBlocks(view, start, view.byteLength, new Origin());
    const stops = [0, 0, 2 * 38, 3 * 38, 3 * 38 + 39].map((start) => [take(start), engine.resultCount]);
    const results = (count) => (rule === 'true' ? count : 0);
    assert.deepEqual(stops, [
      [76, results(2)],
      [76, results(2)],
      [76, 0],
      [114, 0],
      [191, results(1)],
    ]);
    assert.equal(engine.messages, 5);
  }
});
