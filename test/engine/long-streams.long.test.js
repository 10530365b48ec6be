// Long feeds, to reach what short ones never do: full windows, tables that grow, and caches that go stale.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { message } from '../support/messages.js';
import { assertLikeReference, build } from './harness.js';
import { seed } from '../support/seed.js';

const numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 100_003 });
let drawn = 0;
const draw = (bound) => numbers[drawn++ % numbers.length] % bound;
const pick = (values) => values[draw(values.length)];
const list = (count, item, separator) => Array.from({ length: count }, item).join(separator);

/** Few prices, for ties; now and then a huge value, a pause, a step back in time or a locate that changes hands. */
function longFeed(length, symbols) {
  let now = 34_200e9;
  return Array.from({ length }, () => {
    const type = pick('AAAAAFECXDDUPPQRBS');
    const symbol = draw(2) ? draw(4) : draw(symbols);
    const huge = draw(150) === 0;
    now += draw(3000) === 0 ? 50e6 : draw(3) * 1000;
    return message(type, {
      stock: `S${symbol}`,
      locate: draw(40) === 0 ? draw(6) : 1 + symbol,
      timestamp: now - (draw(30) === 0 ? 5000 : 0),
      side: pick('BS'),
      price: huge ? 2 ** 32 - 1 - draw(2) : 499_999 + draw(3),
      shares: huge ? (type === 'Q' ? 2n ** 64n - BigInt(1 + draw(2)) : 2 ** 32 - 1) : 100 * draw(4),
      order_ref: 2n ** 63n + BigInt(draw(4000)),
      new_order_ref: 2n ** 63n + BigInt(draw(4000)),
    });
  });
}

const feed = longFeed(12_000, 3000);

function assertBusy(text, options) {
  const ports = assertLikeReference(text, feed, { pieces: [70_000, 33, 1400], ...options });
  assert.ok(new Set(ports.map(String)).size > 1, 'every message went the same way');
}

for (const rule of [
  'avg(price, 3, by stock) >= 50',
  'price == avg(price, 2, by stock)',
  'shares > 0.25 * sum(shares, 4, by stock)',
  'stock != S1 and avg(shares, 150) < 150',
  'order_ref > avg(order_ref, 5)',
]) {
  test(`a lone rule keeps to the reference: ${rule}`, () => assertBusy(`${rule} : fwd(1)`));
}

test('so do all kinds of window', () => {
  const windows = ['7', '150us', 'tumbling 100us', '3, by stock', '1ms, by stock', 'tumbling 1ms, by stock'];
  const conditions = windows.flatMap((window) => [
    `price >= vwap(${window})`,
    `min(shares, ${window}) == 0.5 * max(shares, ${window})`,
    `sum(shares, ${window}) > 150 * count(${window})`,
  ]);
  assertBusy(conditions.map((condition, port) => `${condition} : fwd(${port})`).join('\n'));
});

test('so do variables and book ports', () => {
  assertBusy(`port bids book\nport rich book\nvar net\nvar recent tumbling 50us
    side == B : fwd(bids), net <- add(shares)
    type == Q : net <- add(shares), recent <- add(0.5)
    type == S and locate == 1 : net <- set(-18446744073709551615)
    net > 0 and stock != S2 : fwd(rich, plain)
    recent >= 1 or shares > 2 * net : fwd(bids)`);
});

test('so do conditions that are spelt out', () => {
  const term = () =>
    pick([
      () => `stock == S${draw(6)}`,
      () => `type in (${pick('AFEPD')}, ${pick('CXUQR')})`,
      () => `locate in (${list(6, () => draw(12), ', ')})`,
      () => `not (order_ref < ${2n ** 63n + BigInt(draw(4000))} and side != B)`,
      () => `avg(price, ${1 + draw(20)}) > 50`,
      () => `shares >= max(shares, ${1 + draw(20)})`,
    ])();
  const choices = () => list(20, () => `(${list(7, term, ' or ')})`, ' and ');
  const text = `${choices()} : fwd(1)\nnot (${choices()}) and price > 50 : fwd(2)\nstock == S1 : fwd(3)`;
  const compilation = { conditionWork: 0 };
  const { tests, format } = build(text, { compilation }).program;
  assert.ok(tests.filter(({ field }) => field === format.symbolField).length > 1, 'nothing was spelt out');
  assertBusy(text, { compilation });
});
