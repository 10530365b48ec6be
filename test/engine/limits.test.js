import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Origin, UserError } from '#source/common';
import { Engine, prepare } from '#source/engine';
import { message, toBlocks } from '../support/messages.js';
import { build, engineFor, reload, tally, viewOf } from './harness.js';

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
