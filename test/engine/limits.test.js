import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Origin, UserError, viewOf } from '#source/common';
import { Engine, prepare } from '#source/engine';
import { generateDay } from '#source/tools';
import { fromBlocks, message, toBlocks } from '../support/messages.js';
import { build, engineFor, portsOfEach, reload, tally } from './harness.js';

const adds = (count) =>
  Array.from({ length: count }, (_, index) =>
    message('A', { stock: 'AAPL', side: 'B', shares: 1, price: 1, order_ref: index + 1 }),
  );

/** Checks that the messages before the one that passes a limit get their results, and that a reset clears the fault. */
function assertStopsAfter(engine, count, pattern) {
  const view = viewOf(toBlocks(adds(count + 5)));
  let results = 0;
  assert.throws(
    () => {
      for (let at = 0; at < view.byteLength; results += engine.resultCount)
        at = engine.matchBlocks(view, at, view.byteLength, new Origin());
    },
    (error) => error instanceof UserError && pattern.test(error.message),
  );
  assert.equal(results, count);
  engine.reset();
  assert.equal(tally(engine, adds(count)), '1'.repeat(count));
}

test('past the limit on window memory it gives all earlier results, and then a clear error', () => {
  // There is room for the slot and a ring of 128, but not for the next ring beside them.
  const engine = engineFor('sum(shares, 1000) > 0 : fwd(1)', { limits: { windowBytes: 2400 } });
  assertStopsAfter(engine, 128, /memory limit of .* MiB while feeding sum\(shares, 1000\)/);
});

test('past the limit on live orders it gives all earlier results, and then a clear error', () => {
  const engine = engineFor('port 1 book\ntrue : fwd(1)', { limits: { orders: 10 } });
  assertStopsAfter(engine, 10, /more live orders than the limit of 10/);
});

test('past the limit on sets of book ports it gives all earlier results, and then a clear error', () => {
  const rules = [1, 2, 3, 4].map((port) => `port ${port} book\norder_ref == ${port} : fwd(${port})`);
  assertStopsAfter(engineFor(rules.join('\n'), { limits: { groupMembers: 3 } }), 3, /limit of 3 members/);
});

test('rules that change again and again leave no memory behind', () => {
  const versions = (round) => {
    const { program } = build(`port p${round} book\nvar v${round}
      sum(shares, ${500 + round * 7}, by stock) > 0 : fwd(p${round}), v${round} <- inc()
      count(1s) > 0 and max(shares, ${round + 1}ms) > 0 : fwd(2)`);
    return prepare(program);
  };
  const engine = new Engine(versions(0), { limits: { windowBytes: 100_000 } });
  const sizes = Array.from({ length: 120 }, (_, round) => {
    reload(engine, versions(round));
    const feed = adds(520);
    for (const bytes of feed) bytes.writeUIntBE(round * 2e9, 5, 6);
    assert.equal(tally(engine, feed), '2'.repeat(feed.length), `in round ${round}`);
    return engine.words.byteLength;
  });
  const fresh = new Engine(versions(119));
  tally(fresh, adds(520));
  assert.equal(sizes.at(-1), sizes[0]);
  // Nor has the part of the memory that was ever written to crept on.
  assert.ok(engine.save().length < fresh.save().length + 12 * 2 ** 16);
});

test('state and tables work above 2 GiB, where an address read as signed is negative', () => {
  const { prepared } = build(`port bids book\nvar last
    side == B and price > vwap(1min, by stock) : fwd(bids), last <- set(price)
    price <= min(price, 5, by stock) or resting.price > last : fwd(1)`);
  const feed = fromBlocks(generateDay({ messages: 5000, seed: 2 }));
  const [low, high] = [0, 2 ** 31].map((taken) => {
    const engine = engineFor('true : fwd(1)');
    // Room for tables that never come is never given back, and pages that nothing writes to cost nothing.
    if (taken > 0) assert.notEqual(engine.kernel.stage(taken), 0);
    reload(engine, prepared);
    const ports = portsOfEach(engine, feed);
    const scan = engine.snapshot(0);
    return [ports, engine.symbolText(1), ...Array.from({ length: 5 }, () => scan.read())];
  });
  assert.deepEqual(high, low);
  assert.ok(new Set(low[0].map(String)).size > 2);
});
