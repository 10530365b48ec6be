import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { findField, loadFormat, parseFormat, textToValue } from '#source/format';
import { parseRules } from '#source/rules';
import { itch, rulesFrom } from '../support/messages.js';
import { holds } from '../support/reference.js';
import { runs } from '../support/seed.js';

const conditionOf = (text, format) => rulesFrom(`${text} : fwd(1)`, format).rules[0].condition;
const idOf = (name) => findField(itch, name).id;
const range = (name, low, high) => ({ kind: 'range', field: idOf(name), low, high });
const set = (name, values, excluded = false) => ({ kind: 'set', field: idOf(name), values, excluded });
const symbols = (...names) =>
  set(
    'stock',
    names.map((name) => textToValue(name, 64)),
  );
const NEVER = { kind: 'constant', value: false };

/** The rules without their places. */
function meaningOf(text) {
  const { rules, ports } = rulesFrom(text);
  return rules.map((rule) => [rule.condition, rule.ports.map((port) => ports[port].name), rule.updates]);
}

function assertSameMeaning(plain, ...spellings) {
  for (const spelling of spellings) assert.deepEqual(meaningOf(spelling), meaningOf(plain), spelling);
}

test('not binds tightest, then and, then or', () => {
  const [a, b, c] = ['A', 'B', 'C'].map((name) => symbols(name));
  assert.deepEqual(conditionOf('not stock == A and stock == B or stock == C'), {
    kind: 'or',
    terms: [{ kind: 'and', terms: [{ kind: 'not', operand: a }, b] }, c],
  });
  assert.deepEqual(conditionOf('stock == A and ((stock == B and (stock == C)))'), {
    kind: 'and',
    terms: [a, b, c],
  });
});

test('every spelling of an operator or keyword means the same', () => {
  assertSameMeaning(
    'stock == AAPL and not side == B or price >= 5 : fwd(1)',
    'stock = aapl && !side == buy || price >= $5.00 : fwd(1);',
    'STOCK == "AAPL" AND NOT Side == BUY OR PRICE >= 5 : FWD(1)',
    'stock==AAPL^!(side==b)∨price≥5:fwd(1)',
    'stock == “AAPL”\u00a0∧\tnot side == ‘B’ \u200bor price >= 5 :\n fwd (\n1\n)',
  );
});

test('where a value is due, any word is a value', () => {
  for (const word of [
    'OR',
    'ON',
    'ALL',
    'TRUE',
    'NAN',
    'IN',
    'NOT',
    'AND',
    'PORT',
    'VAR',
    'FWD',
    '1COV',
    '7',
    'BRK.B',
  ]) {
    assert.deepEqual(conditionOf(`stock ==\n${word} or stock in (\n${word.toLowerCase()}\n)`), {
      kind: 'or',
      terms: [symbols(word), symbols(word)],
    });
  }
});

test('quotes hold any symbol, and comment marks inside them', () => {
  for (const name of ['ABR-A', 'ACEL+', 'ALUS=', 'BMY^', 'PRSP#', 'A #B', 'A //:)']) {
    assert.deepEqual(conditionOf(`stock == "${name}"`), symbols(name));
  }
});

test('rules need no terminator, and actions follow a comma or a semicolon', () => {
  assertSameMeaning(
    'var n\ntrue : fwd(1, 2), n <- inc()\n(n < -1) : drop()\ntrue : fwd(2)',
    'var n; true : fwd(1); drop(); fwd(2, 1);\nn ← inc(); n <-1 : drop() true : fwd(2);',
    '# one\nvar n // two\ntrue # three\n: fwd(1), fwd(2),\n n<-inc()\n(n<-1):drop();;true:fwd(2) # four',
    '\ufeffvar n\r\ntrue : fwd(1, 2), n <- inc()\r\n\ufeff# joined\r\nn < -1 : drop()\r\ntrue : fwd(2)\x1a',
  );
});

test('a time may stand right beside the colon of its rule', () => {
  const open = 34_200e9;
  assertSameMeaning(
    `timestamp > ${open} : fwd(1)`,
    'timestamp > 09:30: fwd(1)',
    'timestamp > 9:30:00:fwd(1)',
    'timestamp>09:30:00.000:fwd(1)',
    `timestamp > ${open}:fwd(1)`,
  );
  assert.deepEqual(conditionOf('timestamp <= 09:30:00.25'), range('timestamp', 0, open + 25e7));
  assert.deepEqual(conditionOf('timestamp < 00:00:00.0000000015'), range('timestamp', 0, 1));
});

test('a threshold between two ticks or beyond the field gives the right range', () => {
  const top = 2 ** 32 - 1;
  assert.deepEqual(conditionOf('price > 50.0199'), range('price', 500_200, top));
  assert.deepEqual(conditionOf('price >= 50.00001'), range('price', 500_001, top));
  assert.deepEqual(conditionOf('price < 50.00001'), range('price', 0, 500_000));
  assert.deepEqual(conditionOf('price != 50.00001'), range('price', 0, top));
  assert.deepEqual(conditionOf('price > -0.00001'), range('price', 0, top));
  assert.deepEqual(conditionOf('price in (2, 1.00001, -1, 1, 2.0)'), set('price', [10_000, 20_000]));
  for (const text of ['price == 50.00001', 'price < 0', 'price <= -1', 'locate > 65535', 'locate == 65536']) {
    assert.deepEqual(conditionOf(text), NEVER, text);
  }
});

test('order references keep all 64 bits', () => {
  const top = 2n ** 64n - 1n;
  assert.deepEqual(conditionOf('order_ref == 9007199254740993'), set('order_ref', [2n ** 53n + 1n]));
  assert.deepEqual(conditionOf('order_ref > 9007199254740991'), range('order_ref', 2n ** 53n, top));
  assert.deepEqual(conditionOf('order_ref < 9007199254740992'), range('order_ref', 0, 2 ** 53 - 1));
  assert.deepEqual(conditionOf('order_ref >= 0xFFFFFFFFFFFFFFFF'), range('order_ref', top, top));
});

test('any decimal threshold agrees with arithmetic on fractions', () => {
  const operators = { '==': [0], '!=': [-1, 1], '<': [-1], '<=': [-1, 0], '>': [1], '>=': [0, 1] };
  const wire = fc.oneof(fc.bigInt(0n, 2n ** 32n - 1n), fc.constantFrom(0n, 2n ** 32n - 1n));
  const near = fc.oneof(
    fc.bigInt(-2n, 2n).map((ticks) => ticks * 1000n),
    fc.bigInt(-2000n, 2000n),
  );
  fc.assert(
    fc.property(wire, near, fc.constantFrom(...Object.keys(operators)), (value, distance, operator) => {
      const threshold = value * 1000n + distance;
      const digits = String(threshold < 0n ? -threshold : threshold).padStart(8, '0');
      const text = `${threshold < 0n ? '-' : ''}${digits.slice(0, -7)}.${digits.slice(-7)}`.replace(
        /\.?0+$/,
        '',
      );
      const expected = operators[operator].includes(Math.sign(Number(-distance)) + 0);
      assert.equal(
        holds(conditionOf(`price ${operator} ${text}`), () => value),
        expected,
      );
    }),
    runs(2000),
  );
});

test('prefixes are ranges, and leaving them out does not match a message with no address', () => {
  assert.deepEqual(conditionOf('ip.dst == 10.0.0.0/8'), range('ip.dst', 0x0a000000, 0x0affffff));
  const outside = conditionOf('ip.src not in (10.1.0.0/16, 10.0.0.0/8, 11.0.0.1)');
  const results = [
    0x09ffffffn,
    0x0a010000n,
    0x0affffffn,
    0x0b000000n,
    0x0b000001n,
    0xffffffffn,
    undefined,
  ].map((address) => holds(outside, () => address));
  assert.deepEqual(results, [true, false, false, true, false, true, false]);
  assert.deepEqual(conditionOf('ip.src != 0.0.0.0/0'), NEVER);
});

test('any letter is a type, and keeps its case', () => {
  assert.deepEqual(conditionOf('type in (h, H, Z)'), set('type', [0x48, 0x5a, 0x68]));
});

test('ports are listed by first mention, and their declarations add up across files', () => {
  const texts = [
    'true : fwd(b, 7)\nport b book',
    'port idle\nport b = udp://127.0.0.1:5?ttl=2 # why\nport b book;',
  ];
  const { ports } = parseRules(
    texts.map((text, index) => ({ name: `${index}.rules`, text })),
    itch,
  );
  assert.deepEqual(
    ports.map(({ name, url, book }) => [name, url?.ttl, book]),
    [
      ['b', 2, true],
      ['7', undefined, false],
      ['idle', undefined, false],
    ],
  );
  assert.deepEqual(
    rulesFrom('port book\nport port book').ports.map(({ book }) => book),
    [false, true],
  );
});

test("a user's format may name its fields like keywords, and its counters are variables", () => {
  const text = '@framing(datagram) header h_t { bit<8> port; bit<8> var; bit<8> count; }';
  const format = parseFormat({ name: 'odd.p4', text });
  const { rules } = rulesFrom(
    'port a\nport in (1) : fwd(a)\nvar > 1 : fwd(a)\ncount > count() : fwd(a)',
    format,
  );
  assert.deepEqual(
    rules.map(({ condition }) => condition.kind),
    ['set', 'range', 'comparison'],
  );

  const telemetry = loadFormat('telemetry');
  const [counter] = rulesFrom('slow_hops > 1 : slow_hops <- reset()', telemetry).variables;
  assert.equal(counter.tumblingNs, 100e6);
  assert.throws(() => rulesFrom('var slow_hops', telemetry), /declared by the format as tumbling 100ms/);
  assert.throws(() => conditionOf('switch_id > 1', telemetry), /matches .*switch_id exactly/);
});
