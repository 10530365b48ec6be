import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { build } from 'hdr-histogram-js';
import { loadFormat } from '#source/format';
import { dueNs, generatedFeed, plotCdf, subscriptionFromRules } from '#source/tools';
import { freeUdpPort, runCli } from '../../support/cli.js';
import { temporaryFolder } from '../../support/environment.js';
import { message, toBlocks } from '../../support/messages.js';

test('four scenarios are measured on both paths, and written as JSON, histograms and a plot', async (t) => {
  const out = temporaryFolder(t);
  const { status, stdout, stderr } = await runCli(t, [
    'latency',
    '--rate',
    '10k',
    '--seconds',
    0.5,
    '--burst',
    100,
    '--out',
    out,
  ]);
  assert.equal(status, 0, stderr);
  assert.match(stdout, /^Scenario +Subscriber +Received +Lost +p50 µs/);
  const { scenarios } = JSON.parse(readFileSync(join(out, 'latency.json')));
  assert.deepEqual(
    scenarios.map(({ wantedPercent, burst }) => [wantedPercent, burst]),
    [
      [0.5, 1],
      [0.5, 100],
      [5, 1],
      [5, 100],
    ],
  );
  for (const { direct, switched } of scenarios) {
    assert.equal(direct.received + direct.lost, switched.received + switched.lost);
    for (const { microseconds } of [direct, switched])
      assert.ok(0 < microseconds.p50 && microseconds.p50 <= microseconds.max);
  }
  assert.equal(readdirSync(out).filter((name) => name.endsWith('.hgrm')).length, 8);
  assert.match(readFileSync(join(out, '5pct-bursts-switched.hgrm'), 'utf8'), /Value +Percentile +TotalCount/);
  assert.match(readFileSync(join(out, 'cdf.svg'), 'utf8'), /^<svg[^]*5% wanted, bursts of 100[^]*<\/svg>/);
});

test("a user's rules and file are measured, and nothing goes to the rules' own addresses", async (t) => {
  const folder = temporaryFolder(t);
  const port = await freeUdpPort();
  const heard = [];
  const desk = createSocket('udp4', (packet) => heard.push(packet)).bind(port, '127.0.0.1');
  t.after(() => desk.close());
  const [rules, feed] = ['desk.rules', 'feed.itch'].map((name) => join(folder, name));
  writeFileSync(
    rules,
    `port all = udp://127.0.0.1:${port}\nport big=udp://127.0.0.1:${port} book\ntrue : fwd(all)\nshares >= 9 : fwd(big)`,
  );
  const orders = Array.from({ length: 2000 }, (_, index) =>
    message('A', { stock: 'AAPL', shares: index % 10, order_ref: index }),
  );
  writeFileSync(feed, toBlocks(orders));
  const flags = ['--in', feed, '--port', 'big', '--rate', 5000, '--out', folder, '--json'];
  const { status, stdout, stderr } = await runCli(t, ['latency', rules, ...flags]);
  assert.equal(status, 0, stderr);
  const counts = JSON.parse(stdout).scenarios.flatMap(({ direct, switched }) =>
    [direct, switched].map(({ received, lost }) => received + lost),
  );
  assert.deepEqual(counts, [160, 160, 160, 160]);
  assert.deepEqual(heard, []);
});

test('rules that want nothing are refused before any measuring', async (t) => {
  const rules = join(temporaryFolder(t), 'none.rules');
  writeFileSync(rules, 'stock == NOSUCH : fwd(1)');
  const { status, stderr } = await runCli(t, ['latency', rules, '--seconds', 0.1]);
  assert.equal(status, 2);
  assert.match(stderr, /would get no message/);
});

const subscribe = (text, port, format) =>
  subscriptionFromRules([{ name: 'desk.rules', text }], port, generatedFeed(1000), loadFormat(format));

test('only the URLs are taken out of the rules', () => {
  const text = 'port a=udp://127.0.0.1:9;true:fwd(a); port b = "udp://127.0.0.1:10" book';
  const { rules, wanted } = subscribe(text);
  assert.equal(rules, 'port a;true:fwd(a); port b book');
  assert.equal(wanted.length, 1000);
});

test('a port whose messages cannot be foreseen is refused, not reported as loss', () => {
  const byPort = 'var n\nudp.dport < 9 : fwd(a), n <- inc()\nn > 1 : fwd(b)\ntrue : fwd(c)';
  for (const port of ['a', 'b']) assert.throws(() => subscribe(byPort, port), /depends on udp\.dport/);
  assert.equal(subscribe(byPort, 'c').wanted.length, 1000);
  assert.throws(
    () => subscribe('count(1ms) > 5 : fwd(a)', 'a', 'feeds/itch41.p4'),
    /depends on the time at which messages arrive/,
  );
});

test('a burst is due all at once, at the same average rate', () => {
  assert.deepEqual(
    [0, 2, 3, 7].map((index) => dueNs({ rate: 1000, burst: 3 }, index)),
    [0, 0, 3e6, 6e6],
  );
});

test('loss cuts a curve short, and is named in the plot', () => {
  const histogram = build();
  histogram.recordValueWithCount(20_000, 900);
  const pointsOf = (lost) => {
    const svg = plotCdf([{ title: 'a<b', measurements: [{ path: 'switched', histogram, lost }] }]);
    assert.equal(svg.includes('switched lost 100'), lost > 0);
    assert.ok(!svg.includes('a<b'));
    return [...svg.matchAll(/points="([^"]*)"/g)].at(-1)[1].split(' ').length;
  };
  assert.ok(pointsOf(100) * 2 < pointsOf(0));
});
