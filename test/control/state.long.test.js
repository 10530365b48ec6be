import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { eventually } from '../support/cli.js';
import { createSite, expectStatus, openSink, order, startControlled, startSite } from './support.js';

const [aapl, msft, ibm] = [order('AAPL'), order('MSFT'), order('IBM')];
const rulesFor = (sink, symbol) => `port desk = ${sink.url}\nstock == ${symbol} : fwd(desk)\n`;

test('an accepted set is a plain file before the reply, and is live again after kill -9', async (t) => {
  const [site, sink] = [await createSite(t), await openSink(t)];
  const first = await startSite(t, site);
  const path = join(site.state, 'alpha/one.rules');
  expectStatus(await first.alpha.put('one', rulesFor(sink, 'AAPL')), 200);
  assert.equal(readFileSync(path, 'utf8'), rulesFor(sink, 'AAPL'));
  assert.equal(statSync(path).mode & 0o077, 0);
  expectStatus(await first.alpha.put('gone', rulesFor(sink, 'MSFT')), 200);
  expectStatus(await first.alpha.delete('gone'), 200);
  assert.deepEqual(readdirSync(join(site.state, 'alpha')), ['one.rules']);

  const versionOf = (number) => `# version ${number}\ntrue : drop()\n${'# padding\n'.repeat(20_000)}`;
  let acknowledged = 0;
  const putting = (async () => {
    while ((await first.beta.put('busy', versionOf(acknowledged + 1))).status === 200) acknowledged++;
  })().catch(() => {});
  await eventually(() => acknowledged >= 3);
  await first.stop('SIGKILL');
  await putting;

  const second = await startSite(t, site);
  second.feed.send(msft, aapl);
  await sink.receives([aapl]);
  const { text, error } = (await second.beta.get('/v1/sets/busy')).json;
  assert.equal(error, undefined);
  assert.ok([versionOf(acknowledged), versionOf(acknowledged + 1)].includes(text));
});

test("sets outlast a reload of the operator's files", async (t) => {
  const [house, sink] = [await openSink(t), await openSink(t)];
  const running = await startControlled(t, { rules: rulesFor(house, 'AAPL') });
  const { admin, alpha, feed, site, counters } = running;
  expectStatus(await alpha.put('one', rulesFor(sink, 'AAPL')), 200);
  expectStatus(await admin.put('extra', 'stock == IBM : fwd(desk)'), 200);
  const { reloads } = (await counters()).totals;
  writeFileSync(site.rules, rulesFor(house, 'MSFT'));
  running.child.kill('SIGHUP');
  await eventually(async () => (await counters()).totals.reloads > reloads, 'the reload');

  writeFileSync(site.rules, '# The port that the set "extra" needs is gone.');
  running.child.kill('SIGHUP');
  await running.waitFor(/extra.rules:1:\d+: error: port desk has no URL/);
  expectStatus(await alpha.put('two', 'stock == IBM : fwd(desk)'), 200);
  feed.send(aapl, msft, ibm);
  await house.receives([msft, ibm]);
  await sink.receives([aapl, ibm]);
  assert.equal(sink.sessions.size, 1);
});

test('a stored set that has gone bad is reported and kept, and the others run', async (t) => {
  const [ours, theirs] = [await openSink(t), await openSink(t)];
  const stored = {
    'alpha/broken.rules': 'var seen\nstok == AAPL : seen <- inc()\n',
    'alpha/dependent.rules': 'stock == IBM and seen >= 0 : fwd(desk)\n',
    'alpha/good.rules': rulesFor(ours, 'AAPL'),
    'alpha/half.rules.new': 'left by a cra',
    'beta/binary.rules': 'no\0text',
    'beta/good.rules': rulesFor(theirs, 'MSFT'),
    'beta/Odd Name.rules': 'true : drop()',
  };
  const running = await startControlled(t, { stored });
  const { alpha, beta, nobody, feed, site } = running;
  assert.match(running.output().stderr, /alpha\/broken.rules:2:1: error/);
  assert.match(running.output().stderr, /Odd Name.rules/);
  assert.equal((await nobody.get('/healthz')).json.faultySets, 3);
  assert.match((await nobody.get('/metrics')).text, /^itchswitch_faulty_sets 3$/m);
  assert.doesNotMatch((await beta.get('/v1/activity')).text, /stok|broken/);
  const broken = (await alpha.get('/v1/sets/broken')).json;
  assert.equal(broken.text, stored['alpha/broken.rules']);
  assert.match(broken.error, /stok/);
  for (const [path, text] of Object.entries(stored))
    assert.equal(readFileSync(join(site.state, path), 'utf8'), text);
  feed.send(aapl, msft, ibm);
  await theirs.receives([msft]);

  expectStatus(await alpha.put('broken', 'var seen'), 200);
  expectStatus(await beta.delete('binary'), 200);
  assert.equal((await nobody.get('/healthz')).json.faultySets, 0);
  feed.send(ibm);
  await ours.receives([aapl, ibm]);
});

test('a change that cannot be stored is not made', async (t) => {
  const [{ alpha, feed, site, counters, waitFor }, sink] = await Promise.all([
    startControlled(t),
    openSink(t),
  ]);
  expectStatus(await alpha.put('one', rulesFor(sink, 'AAPL')), 200);
  // A folder in the way fails for root too, which a missing permission would not.
  mkdirSync(join(site.state, 'alpha/one.rules.new'));
  const other = `${rulesFor(sink, 'MSFT')}port more = ${(await openSink(t)).url}`;
  expectStatus(await alpha.put('one', other), 500, /could not be stored/);
  await waitFor(/cannot store .*one.rules/);
  assert.equal(readFileSync(join(site.state, 'alpha/one.rules'), 'utf8'), rulesFor(sink, 'AAPL'));
  assert.equal((await alpha.get('/v1/sets/one')).json.text, rulesFor(sink, 'AAPL'));
  assert.equal((await counters()).ports.length, 1);
  feed.send(msft, aapl);
  await sink.receives([aapl]);
});
