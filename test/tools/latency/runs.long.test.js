import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { freeUdpPort, runCli } from '../../support/cli.js';
import { temporaryFolder } from '../../support/environment.js';
import { message, toBlocks } from '../../support/messages.js';

test('four scenarios are measured on every path, and written as JSON, histograms and a plot', async (t) => {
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
  for (const { wantedPercent, direct, broadcast, switched } of scenarios) {
    // The first fifth of the 5,000 messages is the warm-up.
    assert.ok(direct.received > (4000 * wantedPercent) / 200);
    for (const { received, lost, microseconds } of [direct, broadcast, switched]) {
      assert.deepEqual([received, lost], [direct.received, 0]);
      assert.ok(0 < microseconds.p50 && microseconds.p50 <= microseconds.max);
    }
    assert.deepEqual(
      [direct, broadcast, switched].map(({ switchCpuSeconds }) => switchCpuSeconds > 0),
      [false, true, true],
    );
  }
  assert.equal(readdirSync(out).filter((name) => name.endsWith('.hgrm')).length, 12);
  assert.match(readFileSync(join(out, '5pct-bursts-switched.hgrm'), 'utf8'), /Value +Percentile +TotalCount/);
  assert.match(readFileSync(join(out, 'cdf.svg'), 'utf8'), /^<svg[^]*5% wanted, bursts of 100[^]*<\/svg>/);
});

test("a user's rules and file are measured for two subscribers, and nothing goes to the rules' own addresses", async (t) => {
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
  const flags = [
    '--in',
    feed,
    '--port',
    'big',
    '--rate',
    5000,
    '--subscribers',
    2,
    '--out',
    folder,
    '--json',
  ];
  const { status, stdout, stderr } = await runCli(t, ['latency', rules, ...flags]);
  assert.equal(status, 0, stderr);
  const runs = JSON.parse(stdout).scenarios.flatMap(({ direct, broadcast, switched }) => [
    direct,
    broadcast,
    switched,
  ]);
  assert.deepEqual(
    runs.map(({ received, lost, subscribersCpuSeconds }) => [received, lost, subscribersCpuSeconds.length]),
    Array(6).fill([320, 0, 2]),
  );
  assert.deepEqual(heard, []);
});
