import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { build } from 'hdr-histogram-js';
import { loadFormat } from '#source/format';
import { dueNs, generatedFeed, plotCdf, subscriptionFromRules, tally } from '#source/tools';
import { runCli } from '../../support/cli.js';
import { temporaryFolder } from '../../support/environment.js';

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

test('a wanted message that a subscriber never got is lost, but not in the warm-up', () => {
  const arrivals = [Float64Array.of(0, 2100, 0, 4300, 5000), Float64Array.of(0, 0, 0, 0, 0)];
  const { histogram, lost } = tally(arrivals, [0, 1, 2, 3], { rate: 1e6, burst: 1 }, 1000);
  assert.deepEqual([histogram.totalCount, histogram.mean, lost], [2, 200, 4]);
});

test('loss cuts a curve short, and is named in the plot', () => {
  const histogram = build();
  histogram.recordValueWithCount(20_000, 900);
  const pointsOf = (lost) => {
    const svg = plotCdf([{ title: 'a<b', measurements: [{ path: 'switched', histogram, lost }] }]);
    assert.equal(svg.includes(`switched lost ${lost}`), lost > 0);
    assert.ok(!svg.includes('a<b'));
    return [...svg.matchAll(/points="([^"]*)"/g)].at(-1)[1].split(' ').length;
  };
  assert.ok(pointsOf(100) * 2 < pointsOf(0));
  assert.ok(pointsOf(1) < pointsOf(0), 'only a curve without loss reaches the top, however few its messages');
});
