import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { compile, printTables, reportOn, testName } from '#source/compiler';
import { findField } from '#source/format';
import { itch, rulesFrom } from '../support/messages.js';

const compileText = (text, options) => compile(rulesFrom(text), options);
const printed = (text, options) =>
  [...printTables(compileText(text, options).program)].map((line) => line.trim().replace(/ +/g, ' '));
const rowsOf = (text, options) => printed(text, options).filter((line) => /^L?\d/.test(line));
const testsOf = (text) => {
  const { program } = compileText(text);
  return program.tests.map((_, index) => testName(program, index));
};

test("in the paper's field order, its example gives the tables of its Figure 4", () => {
  const rules = readFileSync(new URL('figure-4.rules', import.meta.url), 'utf8');
  assert.deepEqual(rowsOf(rules, { fieldOrder: [findField(itch, 'shares').id] }), [
    ...['0 <= 59 1', '0 >= 101 2', '0 * L0'],
    ...['1 AAPL L1', '1 * L0', '2 MSFT L3', '2 * L2'],
    ...['L0 drop()', 'L1 fwd(3)', 'L2 fwd(1)', 'L3 fwd(1, 2)'],
  ]);
});

test('an absent field fails != but passes a negation', () => {
  const leaves = ['L0 drop()', 'L1 fwd(1)'];
  assert.deepEqual(rowsOf('stock != A : fwd(1)'), ['0 A L0', '0 absent L0', '0 * L1', ...leaves]);
  assert.deepEqual(rowsOf('not stock == A : fwd(1)'), ['0 A L0', '0 * L1', ...leaves]);
});

test('a table is exact unless a rule names a range of its field', () => {
  assert.ok(printed('shares in (5, 6) : fwd(1)').includes('shares (exact)'));
  assert.deepEqual(rowsOf('shares in (5, 6) : fwd(1)').slice(0, 3), ['0 5 L1', '0 6 L1', '0 * L0']);
  assert.ok(printed('shares == 5 or shares > 9 : fwd(1)').includes('shares (range)'));
});

test('rules that mean the same give the same tables', () => {
  assert.deepEqual(
    printed('not (not price > 5 or not shares > 7) : fwd(1)'),
    printed('price > 5 and shares > 7 : fwd(1)\nshares > 9 and price > 6 : fwd(1)'),
  );
});

test('the symbol and the type come first, then exact fields, ranges and comparisons', () => {
  const rule = 'count(1s) > 2 and price > 1 and side == B and type == A and stock == A : fwd(1)';
  assert.deepEqual(testsOf(rule), ['stock', 'type', 'side', 'price', 'count(1s) > 2']);
});

test('a test that decides nothing is dropped', () => {
  assert.deepEqual(testsOf('stock == A : fwd(1)\nstock == A and price > 5 : fwd(1)'), ['stock']);
});

test('rules with no effect still give a diagram', () => {
  const { diagrams, entries, rules } = reportOn(compileText('price > 1 : drop()').program);
  assert.deepEqual({ diagrams, entries, rules }, { diagrams: 1, entries: 0, rules: 1 });
});

test('a program can be posted to a thread, and holds no rule text', () => {
  const { program } = compileText('var v\nstock == A and avg(price) > 5 : fwd(1), v <- inc() # private');
  assert.deepEqual(structuredClone(program).matchDiagrams, program.matchDiagrams);
  assert.doesNotMatch(
    JSON.stringify(program, (_, value) => (typeof value === 'bigint' ? '' : value)),
    /private/,
  );
});

for (const [condition, hint] of [
  ['price > 5 and price < 4', /No value/],
  ['stock == A and stock == B', /No value/],
  ['avg(price) > 9 and not avg(price) > 5', /No value/],
  ['type == D and price > 1', /No one type/],
  ['mpid == NSDQ and type == A', /No one type/],
  ['add_order.price > 1 and trade.price > 1', /No one type/],
  ['type == X and avg(price) > 1', /No one type/],
  ['type == z and locate > 0', /No one type/],
]) {
  test(`warns that ${condition} never matches`, () => {
    const warning = compileText(`true : fwd(2)\n${condition} : fwd(1)`).warnings.at(-1);
    assert.deepEqual([warning.line, warning.message], [2, 'this rule can never match']);
    assert.match(warning.hint, hint);
  });
}

test('does not warn of rules that can match', () => {
  const conditions = [
    'type == D and stock == A',
    'type == D and not price > 1',
    'type == D and price > 1 or side == B',
  ];
  assert.deepEqual(compileText(conditions.map((text) => `${text} : fwd(1)`).join('\n')).warnings, []);
});

test('sums up a flood of warnings', () => {
  const { warnings } = compileText('type == D and price > 1 : fwd(1)\n'.repeat(500));
  assert.equal(warnings.length, 20);
  assert.match(warnings.at(-1).message, /480 more/);
});

test('stops at a time limit', () => {
  assert.throws(() => compileText('price > 1 : fwd(1)', { timeLimitMs: -1 }), {
    exitStatus: 2,
    message: /ms to compile/,
  });
});
