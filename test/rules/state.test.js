import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseRules } from '#source/rules';
import { itch, message, rulesFrom } from '../support/messages.js';
import { Reference } from '../support/reference.js';

const aggregatesOf = (...conditions) =>
  rulesFrom(conditions.map((text) => `${text} : fwd(1)\n`).join('')).aggregates;
const conditionOf = (text) => rulesFrom(`${text} : fwd(1)`).rules[0].condition;

/** Whether the first rule matches each message. */
function matches(text, messages) {
  const reference = new Reference(rulesFrom(text));
  return messages.map((bytes) => reference.evaluate(bytes).rules.includes(0));
}

test('a guard is the stateless terms of every and around the aggregate', () => {
  for (const [text, guard] of [
    ['count() > 1', 'true'],
    ['count() > 1 and locate == 1', 'locate == 1'],
    ['locate == 1 or count() > 1', 'true'],
    ['locate == 1 and (locate == 2 or (locate == 3 and count() > 1))', 'locate == 1 and locate == 3'],
    ['locate == 1 and not (locate == 2 and count() > 1)', 'locate == 1 and locate == 2'],
    ['count() > 1 and (locate == 1 and sum(shares) > 1)', 'locate == 1'],
    ['count() > 1 and not not (locate == 1 and sum(shares) > 1)', 'true'],
    ['count() > 1 and (locate == 1 or sum(shares) > 1)', 'true'],
    ['count() > 1 and not (locate == 1 or locate == 2)', 'not (locate == 1 or locate == 2)'],
    ['count() > 1 and price > avg(price) and price > 5', 'price > 5'],
    ['var n\ncount() > 1 and n > 1 and (n > 2 or locate == 1)', 'true'],
  ]) {
    assert.deepEqual(aggregatesOf(text)[0].guard, conditionOf(guard), text);
  }
});

test('aggregates are one when function, window, grouping and guard agree, however they are written', () => {
  const same = [
    'stock == AAPL and side == B and avg(price) > 1',
    'side == buy and price > AVG(PRICE, 100) and stock in (aapl, "AAPL")',
    'true and stock == AAPL and (locate == 1 or (side == B and stock == AAPL and avg(price) > 2))',
  ];
  assert.equal(aggregatesOf(...same).length, 1);
  assert.equal(new Set(same.map((text) => aggregatesOf(text)[0].key)).size, 1);
  assert.equal(aggregatesOf('count(1s) > 1', 'count(1000ms) > 1', 'count(1 s) > 1').length, 1);
  const calls = [
    'avg(price)',
    'avg(price, 99)',
    'avg(price, by stock)',
    'avg(add_order.price)',
    'sum(price)',
  ];
  const windows = [
    'avg(price, 100ns)',
    'avg(price, tumbling 100ns)',
    'side == B and avg(price)',
    'side != B and avg(price)',
  ];
  assert.equal(aggregatesOf(...[...calls, ...windows].map((call) => `${call} > 1`)).length, 9);
});

test('a long guard has a short key, and is not copied for each aggregate under it', () => {
  const many = (count, term) => Array.from({ length: count }, (_, index) => term(index));
  const outer = many(5000, (index) => `order_ref != ${index}`).join(' and ');
  const inner = many(5000, (index) => `(locate == ${index} and count() > 1)`).join(' or ');
  const aggregates = aggregatesOf(`${outer} and (${inner})`);
  assert.equal(aggregates.length, 5000);
  assert.ok(aggregates.every(({ key, guard }) => key.length < 200 && guard.terms.length === 2));
  assert.equal(aggregates[0].guard.terms[0], aggregates[1].guard.terms[0]);
});

test('comparisons are exact across the scales of their sides', () => {
  const adds = (...prices) => prices.map((price) => message('A', { price, shares: 50 }));
  assert.deepEqual(matches('avg(price, 2) == 0.00015 : fwd(1)', adds(1, 2, 2)), [false, true, false]);
  assert.deepEqual(matches('price >= 1.01 * min(price) : fwd(1)', adds(1_000_000, 1_009_999, 1_010_000)), [
    false,
    false,
    true,
  ]);
  assert.deepEqual(matches('price == avg(shares) : fwd(1)', adds(50, 500_000)), [false, true]);
  assert.deepEqual(matches('count() not in (1, 3) : fwd(1)', adds(0, 0, 0)), [false, true, false]);
});

test('a variable takes the finest scale of its updates, wherever they and its declaration stand', () => {
  const texts = [
    'price > last : last <- inc()',
    'true : last <- set(price), n <- add(0.25), n <- add(shares)\nvar last\nvar n',
  ];
  const ruleSet = parseRules(
    texts.map((text) => ({ name: 'a.rules', text })),
    itch,
  );
  assert.deepEqual(
    ruleSet.variables.map(({ name, scale }) => [name, scale]),
    [
      ['last', 4],
      ['n', 2],
    ],
  );
  assert.deepEqual(
    ruleSet.updates.map(({ multiplier }) => multiplier),
    [10_000n, 1n, 25n, 100n],
  );
  const prices = [502_500, 502_500, 502_501].map((price) => message('A', { price }));
  assert.deepEqual(
    matches('last == 50.25 and price > last : fwd(1)\ntrue : last <- set(price)\nvar last', prices),
    [false, false, true],
  );
});

test('variables keep their case, and may be named like a function or an action', () => {
  const text = 'var n\nvar N\nvar max\nvar drop\nmax > max(shares) : drop <- inc(); max <- inc(); drop()';
  assert.deepEqual(
    rulesFrom(text).variables.map(({ name }) => name),
    ['n', 'N', 'max', 'drop'],
  );
});
