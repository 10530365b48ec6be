// Shapes of rule set on which a single diagram, or a careless way to build it, would blow up.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { Budget, compile, DIAGRAM_WORK, MAX_LINEARISED_TESTS, reportOn } from '#source/compiler';
import { itch, message, rulesFrom } from '../support/messages.js';
import { Reference } from '../support/reference.js';
import { assertSameMatch, leafByNodes } from './support.js';
import { seed } from '../support/seed.js';

const numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 50_021 });
let drawn = 0;
const draw = (bound) => numbers[drawn++ % numbers.length] % bound;
const list = (count, item, separator = '\n') =>
  Array.from({ length: count }, (_, index) => item(index)).join(separator);

function box(width) {
  const range = (field, low = draw(1000)) => `${field} >= ${low} and ${field} <= ${low + draw(width)}`;
  return ['price', 'shares', 'locate', 'order_ref'].map((field) => range(field)).join(' and ');
}

/** Compiles the rules, checks them on random orders, and returns the report. */
function check(text, { symbols = 1, messages = 40, ...options } = {}) {
  const ruleSet = rulesFrom(text);
  const { program } = compile(ruleSet, options);
  const reference = new Reference(ruleSet);
  let forwarded = 0;
  for (let index = 0; index < messages; index++) {
    const values = { price: draw(1000e4), shares: draw(1000), locate: draw(1000), order_ref: draw(1000) };
    const expected = reference.evaluate(message('A', { ...values, stock: `S${draw(symbols)}` }));
    assertSameMatch(program, expected, leafByNodes);
    if (expected.ports.length > 0) forwarded++;
  }
  assert.ok(forwarded > 0, 'no message matched');
  return reportOn(program);
}

test.beforeEach(() => {
  drawn = 0;
});

test("the paper's 100,000 rules need no more entries than in the paper", () => {
  const rules = list(100_000, () => `stock == S${draw(100)} and price > ${draw(1000)} : fwd(${draw(200)})`);
  const { diagrams, entries } = check(rules, { symbols: 100, messages: 10 });
  assert.equal(diagrams, 1);
  assert.ok(entries <= 21_401, `${entries} entries`);
});

test('10,000 overlapping ranges on four fields', () => {
  const { diagrams, memory } = check(list(10_000, () => `${box(500)} : fwd(${draw(200)})`));
  assert.ok(diagrams > 1 && diagrams < 200 && memory < 100e6, `${diagrams} diagrams, ${memory} bytes`);
});

test('200 averages on one symbol', () => {
  const rules = list(200, (index) => `stock == S0 and avg(price, ${index + 1}) > 500 : fwd(${index})`);
  assert.ok(check(rules).diagrams <= 20);
});

test('12 averages on each of 300 symbols are divided within each symbol', () => {
  const rule = (index) =>
    `stock == S${Math.floor(index / 12)} and avg(price, ${1 + (index % 12)}) > 500 : fwd(${index})`;
  assert.ok(check(list(3600, rule), { symbols: 300, diagramWork: 1e6 }).diagrams <= 6);
});

test('an average for each of 8,900 symbols', () => {
  const rules = list(8900, (index) => `stock == S${index} and avg(price) > 500 : fwd(${index % 200})`);
  assert.equal(check(rules, { symbols: 8900, messages: 10 }).diagrams, 1);
});

test('an `and` of 30 `or`s of aggregates stays linear', () => {
  const rule = list(
    30,
    (index) => `(avg(price, ${index + 1}) > 400 or max(shares, ${index + 1}) > 600)`,
    ' and ',
  );
  assert.ok(check(`${rule} : fwd(1)`).nodes < 100);
});

test('so does one whose terms other rules name in another order', () => {
  const others = list(30, (index) => `avg(price, ${index + 1}) > 400 : fwd(1)`);
  const rule = list(
    30,
    (index) => `(avg(price, ${index + 1}) > 400 or max(shares, ${index + 1}) > 600)`,
    ' and ',
  );
  assert.ok(check(`${others}\n${rule} : fwd(1)`, { conditionWork: 10_000 }).nodes < 1000);
});

test('so does one over 60 fields, half of them exact', () => {
  const names = itch.fields
    .filter(({ name, kind }) => kind === 'number' && /^[a-z_]+\./.test(name))
    .map(({ name }) => name);
  const rule = list(30, (index) => `(not ${names[2 * index]} == 1 or ${names[2 * index + 1]} > 2)`, ' and ');
  assert.ok(check(`${rule} : fwd(1)`, { conditionWork: 10_000 }).nodes < 100);
});

test('a list of 12,000 symbols, and an `or` of as many', () => {
  const symbols = list(12_000, (index) => `S${2 * index}`, ', ');
  const choices = list(12_000, (index) => `stock == S${3 * index}`, ' or ');
  const rules = `stock in (${symbols}) : fwd(1)\nprice > 5 and (${choices}) : fwd(2)`;
  assert.equal(check(rules, { symbols: 24_000 }).diagrams, 1);
});

test('1,000 ports', () => {
  assert.equal(check(list(1000, (port) => `shares > ${port} : fwd(${port})`)).groups, 999);
});

test('3,000 thresholds on one variable are one search', () => {
  const rules = list(3000, (index) => `v > ${7 * index} : fwd(${index % 200})\nv <= ${index} : drop()`);
  const { diagrams, nodes } = check(`var v\ntrue : v <- add(shares)\n${rules}`);
  assert.deepEqual({ diagrams, nodes }, { diagrams: 1, nodes: 200 });
});

test('rules by symbol and rules by order reference are kept apart', () => {
  const bySymbol = list(2000, (index) => `stock == S${index} : fwd(${index % 200})`);
  const byOrder = list(20_000, (index) => `order_ref == ${3 * index} : fwd(${draw(200)})`);
  const { diagrams, nodes } = check(`${bySymbol}\n${byOrder}`, { symbols: 2000, diagramWork: 1e6 });
  assert.deepEqual({ diagrams, nodes }, { diagrams: 2, nodes: 2 });
});

test('a path through 5,000 comparisons needs no deep recursion', () => {
  const averages = (separator) => list(5000, (index) => `avg(price, ${index + 1}) > 1`, separator);
  assert.equal(check(`${averages(' and ')} : fwd(1)`, { messages: 3 }).diagrams, 1);
  assert.ok(check(`side != B and (${averages(' or ')}) : fwd(1)`, { messages: 3 }).nodes < 6000);
});

test('a large `or` inside an `and` is multiplied out when it must be', () => {
  const rule = `stock == S0 and (${list(300, () => box(900), ' or ')}) : fwd(1)`;
  assert.ok(check(rule, { conditionWork: 1000, diagramWork: 1e5 }).diagrams > 1);
});

const lists = () =>
  ['price', 'shares', 'locate', 'order_ref']
    .map((field) => `${field} ${draw(9) ? 'in' : 'not in'} (${list(400, () => draw(1000), ', ')})`)
    .join(' or ');

test('an `and` of 30 `or`s that no order tames takes one node for each term, also as a guard', () => {
  const choices = list(30, (index) => `(${lists()} or stock == S${index % 3})`, ' and ');
  const rules = `${choices} : fwd(1)\n${choices} and count() > 1 : fwd(2)\nshares > 500 : fwd(3)`;
  assert.ok(check(rules, { symbols: 3, messages: 200, conditionWork: 10_000 }).nodes < 2000);
});

test('rules whose own diagrams blow up earn no more work for joining them', (t) => {
  const choice = () => `(${list(3, () => `avg(price, ${1 + draw(40)}) > 1`, ' or ')})`;
  const ruleSet = rulesFrom(list(4, (port) => `${list(25, choice, ' and ')} : fwd(${port})`));
  const attempt = t.mock.method(Budget.prototype, 'attempt');
  compile(ruleSet);
  const { spent } = attempt.mock.calls[0].this;
  assert.ok(spent < DIAGRAM_WORK, `${spent} steps`);
});

test('conditions that are linearised are refused past their limit, with their place', () => {
  const choice = () => `(${list(4, () => `avg(price, ${1 + draw(100)}) > 1`, ' or ')})`;
  const rules = (choices) => `true : fwd(1)\n${list(choices, choice, ' and ')} : fwd(2)`;
  assert.ok(check(rules(60), { conditionWork: 0 }).nodes < 300);
  assert.throws(() => compile(rulesFrom(rules(MAX_LINEARISED_TESTS / 4 + 1)), { conditionWork: 0 }), {
    exitStatus: 2,
    message: /^test\.rules:2:1: error: .* pass the limit of 100,000 comparisons/,
  });
});
