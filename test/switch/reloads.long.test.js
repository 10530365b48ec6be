import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { packet, range } from '../protocols/mold/wire.js';
import { eventually } from '../support/cli.js';
import { message } from '../support/messages.js';
import * as rig from './rig.js';

test('100 reloads under load, one of 100,000 rules, match each message once and by one rule set', async (t) => {
  const [all, even, odd] = [await rig.openTap(t), await rig.openTap(t), await rig.openTap(t)];
  const ports = `port all = ${all.url}\nport even = ${even.url}\nport odd = ${odd.url}\n`;
  const version = (turn) => `${ports}true : fwd(all, ${turn % 2 === 0 ? 'even' : 'odd'})\n`;
  const many = range(1, 100_000).map(
    (rule) => `stock == S${rule % 100} and price > ${rule % 997} : fwd(even, odd)`,
  );
  const { running, rules, feed, port } = await rig.startRig(t, version(0), { workers: 3 });
  let sent = 0;
  let isReloading = true;
  const load = (async () => {
    for (; isReloading; await sleep(1)) {
      // The taps share this thread, so the feed keeps within what their buffers hold.
      if (sent - (all.packets.at(-1)?.sequence ?? 0) < 1000) await feed.orders(sent + 1, (sent += 30));
    }
  })();
  for (const turn of range(1, 100)) {
    rules.save(version(turn) + (turn === 50 ? many.join('\n') : ''));
    await running.reload();
    const own = turn % 2 === 0 ? 'even' : 'odd';
    const before = port(own).messages;
    await eventually(() => port(own).messages > before, `messages under version ${turn}`);
  }
  isReloading = false;
  await load;
  const { reloads, lost } = await running.stop();
  assert.deepEqual([reloads, lost], [100, 0]);
  for (const tap of [all, even, odd]) {
    await tap.ended();
    tap.assertGapless();
    assert.equal(tap.sessions().length, 1);
  }
  assert.deepEqual(all.refs(), range(1, sent));
  assert.deepEqual(
    [...even.refs(), ...odd.refs()].sort((a, b) => a - b),
    range(1, sent),
  );
});

test('a reload keeps the orders, aggregates and sessions that stay, and ends the ports that go', async (t) => {
  const [book, busy, gone, added] = await Promise.all(range(1, 4).map(() => rig.openTap(t)));
  const staying = `port bids = ${book.url} book\nport busy = ${busy.url}\ncount(1000) > 4 : fwd(busy)\n`;
  const before = `port gone = ${gone.url}\n${staying}true : fwd(bids, gone)`;
  const { running, rules, feed, matched } = await rig.startRig(t, before, { workers: 2 });
  await feed.orders(1, 3);
  await matched(3);
  rules.save(
    `${staying.replace(busy.url, `${busy.url}?rate=1000`)}port added = ${added.url}\ntrue : fwd(added)`,
  );
  await running.reload();
  assert.equal((await gone.ended()).sequence, 4);
  await feed.raw(packet(4, [...rig.orders(4), message('D', { order_ref: 2, locate: 1 })]));
  await running.stop();
  for (const tap of [book, busy, added]) assert.equal((await tap.ended()) && tap.sessions().length, 1);
  assert.deepEqual(
    [book, busy, gone, added].map((tap) => tap.refs()),
    [[1, 2, 3, 2], [2], [1, 2, 3], [4, 2]],
  );
});

test('a port that moves ends its session at the old address, and starts another at the new one', async (t) => {
  const [old, moved] = await Promise.all([rig.openTap(t), rig.openTap(t)]);
  const aimedAt = ({ url }) => `port desk = ${url}\ntrue : fwd(desk)`;
  const { running, rules, feed } = await rig.startRig(t, aimedAt(old));
  await feed.orders(1, 3);
  await old.got(3);
  rules.save(aimedAt(moved));
  await running.reload();
  await feed.orders(4, 5);
  await running.stop();
  assert.equal((await old.ended()).sequence, 4);
  assert.equal((await moved.ended()).sequence, 3);
  assert.deepEqual([old.refs(), moved.refs()], [range(1, 3), [4, 5]]);
  assert.notEqual(moved.sessions()[0], old.sessions()[0]);
});

test('a reload that fails changes nothing', async (t) => {
  const [tap, unused] = [await rig.openTap(t), await rig.openTap(t)];
  const good = `port 1 = ${tap.url}\ntrue : fwd(1)\n`;
  const { running, rules, feed, events } = await rig.startRig(t, good, { workers: 2 });
  const attempts = [
    ['prize > 5 : fwd(1)', (error) => error.diagnostics[0].line === 3 && error.exitStatus === 2],
    [`port 2 = ${running.feeds[0]}`, /where this switch itself listens/],
    [
      `port 2 = ${unused.url}\nport 3 = ${unused.url}?interface=192.0.2.1`,
      /port 3: .*not an address of this host/,
    ],
  ];
  for (const [addition, expected] of attempts) {
    rules.save(good + addition);
    await assert.rejects(running.reload(), expected);
  }
  await feed.orders(1, 3);
  const { reloads, reloadFailures, ports } = await running.stop();
  await tap.ended();
  assert.deepEqual(
    [reloads, reloadFailures, ports.length, tap.refs(), unused.packets],
    [0, 3, 1, [1, 2, 3], []],
  );
  const refusal = events.find(({ kind }) => kind === 'rules-refused');
  assert.match(refusal.detail, /prize/);
  assert.doesNotMatch(refusal.message, /prize/);
  await assert.rejects(running.pause('1'), /the switch has stopped/);
});

test('watching sees a file that is renamed over, and a new file in the folder', async (t) => {
  const { running, rules } = await rig.startRig(t, 'true : drop()', { watch: true });
  for (const count of [2, 3]) {
    rules.save('true : drop()\n'.repeat(count));
    await eventually(() => running.counters().rules === count, `${count} rules`);
  }
  writeFileSync(join(rules.folder, 'more.rules'), 'true : drop()');
  await eventually(() => running.counters().rules === 4, 'the new file');
  assert.equal((await running.stop()).reloads, 3);
});

test('SIGHUP reloads, and wrong rules are one line in the log', async (t) => {
  const tap = await rig.openTap(t);
  const rules = rig.ruleFile(t, 'true : drop()');
  const run = await rig.startRun(t, [rules.path, '--feed', rig.ANY_PORT]);
  rules.save(`port 1 = ${tap.url}\ntrue : fwd(1)`);
  run.child.kill('SIGHUP');
  await run.waitFor(/rules-live/);
  rules.save('stok == AAPL : fwd(1)');
  run.child.kill('SIGHUP');
  await run.waitFor(/error rules-refused: .*test\.rules:1:1.*stok == AAPL/);
  await (await rig.openFeeder(t, run.feeds[0])).orders(1, 2);
  assert.deepEqual((await run.counts()).ports, { 1: 2 });
});
