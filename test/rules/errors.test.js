import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as limits from '#source/rules';
import { rulesFrom } from '../support/messages.js';

const repeat = (count, item, separator) =>
  Array.from({ length: count }, (_, index) => item(index)).join(separator);

function errorOf(text) {
  try {
    rulesFrom(text);
  } catch (error) {
    assert.equal(error.exitStatus, 2, error.stack);
    return error.diagnostics[0];
  }
  assert.fail(`accepted: ${text.slice(0, 200)}`);
}

/** In `marked`, ▸ stands before the place that the diagnostic must point at. */
function assertPointsAt(diagnostic, marked, pattern) {
  const lines = marked.slice(0, marked.indexOf('▸')).split('\n');
  assert.deepEqual(
    [diagnostic.line, diagnostic.column],
    [lines.length, lines.at(-1).length + 1],
    diagnostic.text,
  );
  assert.match(`${diagnostic.message}; ${diagnostic.hint}`, pattern);
}

test('an error shows the file, the place, the line and the fix', () => {
  assert.equal(
    errorOf('# desk\ntrue and stok == A : fwd(1)\n').text,
    'test.rules:2:10: error: unknown field "stok"\n  true and stok == A : fwd(1)\n           ^\n  did you mean stock?',
  );
});

test('common slips get their likely fix', () => {
  for (const [marked, pattern] of [
    ['▸ticker == A : fwd(1)', /did you mean stock/],
    ['▸add_order.prize > 1 : fwd(1)', /did you mean add_order\.price/],
    ['price > ▸50,25 : fwd(1)', /write 50\.25/],
    ['shares > ▸1,000 : fwd(1)', /write 1000 or 1_000/],
    ['avg(price) > ▸1.000,50 : fwd(1)', /write 1_000\.50/],
    ['shares > ▸10k : fwd(1)', /write 10000/],
    ['shares > ▸1.5 : fwd(1)', /whole number/],
    ['shares > ▸$5 : fwd(1)', /in dollars, and shares is not/],
    ['price > ▸09:30 : fwd(1)', /time of day, and price is not/],
    ['price > ▸AAPL : fwd(1)', /expected a number/],
    ['price ▸=> 5 : fwd(1)', /write >=/],
    ['▸50 < price : fwd(1)', /field goes on the left/],
    ['timestamp > ▸09:60 : fwd(1)', /not a time/],
    ['ip.dst == ▸10.0.0/8 : fwd(1)', /not an address/],
    ['stock == ▸ABR-A : fwd(1)', /write "ABR-A"/],
    ['stock == ▸BMY^ and true : fwd(1)', /write "BMY\^"/],
    ['stock in (A, ▸PRSP#) : fwd(1)', /write "PRSP#"/],
    ['stock == ▸ABCDEFGHI : fwd(1)', /at most 8 characters/],
    ['stock == ▸"" : fwd(1)', /cannot be empty/],
    ['stock == ▸"AAPL : fwd(1)', /not closed/],
    ['stock == ▸A\u0410PL : fwd(1)', /U\+0410/],
    ['stock == AA\u200b▸PL : fwd(1)', /invisible character/],
    ['stock ▸< A : fwd(1)', /stock is text/],
    ['stock == A or ▸MSFT : fwd(1)', /each term names its field/],
    ['side == ▸X : fwd(1)', /use B, S, buy, sell/],
    ['type == ▸add_order : fwd(1)', /write A/],
    ['stock == A ▸fwd(1)', /put a colon/],
    ['stock == A▸\n\nstock == B : fwd(1)', /ends in an action/],
    ['(true ▸: fwd(1)', /still open/],
    ['true : ▸forward(1)', /did you mean fwd/],
    ['true : fwd(1); ▸fdw(2)', /did you mean fwd/],
    ['true : fwd(1)▸# why', /white space before it/],
    ['true : fwd(▸../up)', /cannot name a port/],
    ['true : fwd(a▸/b)', /only letters/],
    ['true : fwd(▸1-4)', /fwd\(1, 2, 3\)/],
    ['port a = ▸udp://127.0.0.1', /bad URL/],
    ['port a = udp://127.0.0.1:1\nport ▸a = udp://127.0.0.1:2', /declared twice.*test\.rules:1/],
    ['var n\nvar ▸n tumbling 1s', /declared twice.*no window/],
    ['var ▸Price', /it is a field/],
    ['var n tumbling ▸5m', /the units are/],
    ['var blocks\ntrue : ▸block <- inc()', /did you mean blocks/],
    ['# var n\n▸n > 1 : fwd(1)', /declare it: var n/],
    ['var n\nn <▸- inc()', /needs a condition/],
    ['avg(▸stock) > 1 : fwd(1)', /stock is text/],
    ['avg(price, ▸0) > 1 : fwd(1)', /not a window/],
    ['avg(price, by ▸mpid) > 1 : fwd(1)', /only by stock/],
    ['avg(price) > ▸price : fwd(1)', /put price on the left/],
    ['▸mean(price) > 1 : fwd(1)', /did you mean avg/],
  ]) {
    assertPointsAt(errorOf(marked.replace('▸', '')), marked, pattern);
  }
});

test('rules that are valid but probably not meant get a warning', () => {
  for (const [marked, pattern] of [
    ['price > ▸502500 : fwd(1)', /raw ITCH units.*did you mean 50\.25\?/],
    ['vwap() > ▸1000000 : fwd(1)', /did you mean 100\?/],
    ['shares in (1,▸000) : fwd(1)', /comma starts another value/],
    ['▸# nothing yet', /no rules/],
    ['type == ▸a : fwd(1)', /did you mean A/],
    ['var n\n▸n > 1 : fwd(1)', /never updated/],
    ['true : fwd(Tech, ▸tech)', /only in letter case/],
    ['port a = udp://127.0.0.1:1\nport ▸b = udp://127.0.0.1:1', /both send to/],
  ]) {
    const { warnings } = rulesFrom(marked.replace('▸', ''));
    assert.equal(warnings.length, 1, marked);
    assertPointsAt(warnings[0], marked, pattern);
  }
  assert.deepEqual(rulesFrom('price <= 200000 and sum(price) > 900000 : fwd(1)').warnings, []);
  assert.equal(rulesFrom('price > 300000 : fwd(1)\n'.repeat(500)).warnings.length, limits.MAX_WARNINGS + 1);
});

test('each limit admits its own size, and refuses one more', () => {
  for (const [limit, make] of [
    [limits.MAX_NESTING, (n) => `${'('.repeat(n)}count() > 1${')'.repeat(n)} : fwd(1)`],
    [limits.MAX_NESTING, (n) => `${'not '.repeat(n)}count() > 1 : fwd(1)`],
    [limits.MAX_LIST_LENGTH, (n) => `locate in (${'1, '.repeat(n)}) : fwd(1)`],
    [limits.MAX_PORTS, (n) => `true : fwd(${repeat(n, String, ', ')})`],
    [limits.MAX_VARIABLES, (n) => repeat(n, (i) => `var v${i}`, '\n')],
    [limits.MAX_NAME_LENGTH, (n) => `port ${'a'.repeat(n)}`],
    [limits.MAX_NAME_LENGTH, (n) => `var ${'a'.repeat(n)}`],
    [limits.MAX_COUNT_WINDOW, (n) => `count(${n}) > 1 : fwd(1)`],
    [limits.MAX_DURATION_NS / 60e9, (n) => `count(${n}min) > 1 : fwd(1)`],
    [limits.MAX_DIGITS, (n) => `order_ref > ${'9'.repeat(n)} : fwd(1)`],
  ]) {
    rulesFrom(make(limit));
    assert.match(
      errorOf(make(limit + 1)).message,
      new RegExp(`\\b${limit.toLocaleString('en-US')}|${limit}`),
    );
  }
  const aggregates = repeat(limits.MAX_AGGREGATES + 1, (i) => `count(${i + 1}) > 1 : drop()`, '\n');
  assert.equal(errorOf(aggregates).line, limits.MAX_AGGREGATES + 1);
});

test('a huge token gives a short error', () => {
  const huge = 2_000_000;
  for (const text of [
    'a',
    '(',
    '9',
    'stock == A|B',
    'price > |9',
    'price > 1|_1',
    'count(1|1',
    'port a = |a',
    'port a = nats://a:1/|a.a.',
  ]) {
    const [start, unit] = text.includes('|') ? text.split('|') : ['', text];
    assert.ok(errorOf(start + unit.repeat(huge)).text.length < 1000, text);
  }
});
