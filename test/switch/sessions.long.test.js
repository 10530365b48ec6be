import assert from 'node:assert/strict';
import { test } from 'node:test';
import { header, packet, range } from '../protocols/mold/wire.js';
import { eventually } from '../support/cli.js';
import { needs } from '../support/environment.js';
import * as rig from './rig.js';

async function twoPorts(t, rules, options) {
  const taps = [await rig.openTap(t), await rig.openTap(t)];
  const text = `port 1 = ${taps[0].url}\nport 2 = ${taps[1].url}\n${rules}`;
  return { taps, ...(await rig.startRig(t, text, { workers: 2, ...options })) };
}

test('loss is counted exactly, strays move nothing, and every message is accounted for', async (t) => {
  const { taps, running, feed, events } = await twoPorts(t, 'order_ref <= 40 : fwd(1)', { gapTimeoutMs: 10 });
  await feed.orders(1, 10);
  await feed.orders(6, 15);
  await feed.raw(Buffer.from('not a packet at all, though long enough'));
  await feed.orders(16, 20, { session: 'OTHER' });
  await feed.orders(23, 50);
  await feed.raw(packet(51, [Buffer.from('A short')]));
  await feed.end(55);
  await taps[0].ended();
  const counters = await running.stop();
  assert.deepEqual(taps[0].refs(), [...range(1, 15), ...range(23, 40)]);
  taps[0].assertGapless();
  const expected = {
    messages: 43,
    forwarded: 33,
    unmatched: 10,
    malformed: 1,
    lost: 10,
    duplicates: 5,
    malformedPackets: 1,
    strayPackets: 1,
  };
  assert.deepEqual(counters, { ...counters, ...expected });
  const losses = events.filter(({ kind }) => kind === 'loss').map(({ first, count }) => [first, count]);
  assert.deepEqual(losses, [
    [16, 7],
    [52, 3],
  ]);
  assert.equal(events.filter(({ kind }) => kind === 'bad-input').length, 3);
});

test('with on-loss new-session every port starts a new session at the loss, and keeps its state', async (t) => {
  const rules = 'true : fwd(1)\ncount(1000) > 8 : fwd(2)';
  const { taps, feed } = await twoPorts(t, rules, { gapTimeoutMs: 10, onLoss: 'new-session' });
  await feed.orders(1, 5);
  await feed.orders(8, 12);
  await feed.end(13);
  const bySession = async (tap) => (await tap.ended(1)) && tap.sessions().map(tap.refs);
  assert.deepEqual(await bySession(taps[0]), [range(1, 5), range(8, 12)]);
  assert.deepEqual(await bySession(taps[1]), [[], [11, 12]]);
  assert.equal((await taps[0].ended(0)).sequence, 7);
  assert.equal((await taps[1].ended(0)).sequence, 2);
});

test('the next feed session clears the state and gives every port a new session', async (t) => {
  const { taps, feed } = await twoPorts(t, 'count(1000) > 3 : fwd(1, 2)');
  for (const session of ['MONDAY', 'TUESDAY']) {
    await feed.orders(1, 5, { session });
    await feed.end(6, session);
  }
  for (const tap of taps) {
    await tap.ended(1);
    assert.deepEqual(tap.sessions().map(tap.refs), [
      [4, 5],
      [4, 5],
    ]);
    tap.assertGapless();
  }
  assert.equal(new Set(taps.flatMap((tap) => tap.sessions())).size, 4);
});

test('re-requests get the messages of their own session, though sessions take turns with their memory', async (t) => {
  const { taps, running, feed } = await twoPorts(t, 'true : fwd(1)', { serveRewind: rig.ANY_PORT });
  const asker = await rig.openTap(t);
  const ask = (session) =>
    asker.socket.send(header(1, 100, session), rig.portOf(running.serveRewind), '127.0.0.1');
  for (const day of range(0, 7)) {
    await feed.orders(1, 10 - day, { session: `DAY${day}`, shares: day });
    await feed.end(11 - day, `DAY${day}`);
    const { session } = await taps[0].ended(day);
    if (day > 4) ask(taps[0].sessions()[0]);
    const reply = await eventually(
      () => asker.packets.find((one) => one.session === session) ?? ask(session),
    );
    assert.deepEqual(reply.messages, taps[0].messages(session));
  }
  assert.ok((await running.stop()).requestsIgnored >= 3);
});

test('a silent feed and a line that comes back are events', async (t) => {
  const { running, feed, event, events } = await rig.startRig(t, 'true : drop()', {
    feeds: [rig.ANY_PORT, rig.ANY_PORT],
  });
  await event('feed-silent');
  assert.deepEqual(
    events.filter(({ kind }) => kind === 'line-silent').map(({ line }) => line),
    ['A', 'B'],
  );
  await feed.orders(1);
  assert.equal((await event('line-back')).line, 'A');
  assert.deepEqual(
    (await running.stop()).lines.map(({ up }) => up),
    [1, 0],
  );
});

test('a flood of losses is summed up, in JSON lines whose counts add up', async (t) => {
  const { path } = rig.ruleFile(t, 'true : drop()');
  const run = await rig.startRun(t, [path, '--feed', rig.ANY_PORT, '--log', 'json']);
  const feed = await rig.openFeeder(t, run.feeds[0]);
  for (let sequence = 1; sequence <= 601; sequence += 3) await feed.orders(sequence);
  assert.equal((await run.counts()).lost, 400);
  const lines = run
    .output()
    .stderr.trim()
    .split('\n')
    .filter((line) => !line.startsWith('ready'));
  const losses = lines.map((line) => JSON.parse(line)).filter(({ kind }) => kind === 'loss');
  assert.ok(losses.length < 50, `${losses.length} lines`);
  assert.equal(
    losses.reduce((sum, { count }) => sum + count, 0),
    400,
  );
});

for (const io of ['batch', 'dgram']) {
  test(`SIGTERM forwards what waits in the socket, with ${io}`, needs({ linux: true }), async (t) => {
    const tap = await rig.openTap(t);
    const { path } = rig.ruleFile(t, `port 1 = ${tap.url}\ntrue : fwd(1)`);
    const run = await rig.startRun(t, [path, '--feed', rig.ANY_PORT, '--io', io, '--batch', 1]);
    const feed = await rig.openFeeder(t, run.feeds[0]);
    run.child.kill('SIGSTOP');
    await feed.orders(1, 2000);
    const counts = run.counts();
    run.child.kill('SIGCONT');
    assert.equal((await counts).ports[1], 2000);
    await tap.ended();
    assert.deepEqual(tap.refs(), range(1, 2000));
  });
}

test('packets that the kernel drops are counted', needs({ linux: true }), async (t) => {
  const { path } = rig.ruleFile(t, 'true : drop()');
  const run = await rig.startRun(t, [path, '--feed', rig.ANY_PORT, '--receive-buffer', 0.01]);
  const feed = await rig.openFeeder(t, run.feeds[0]);
  run.child.kill('SIGSTOP');
  for (const sequence of range(1, 500)) await feed.orders(sequence);
  run.child.kill('SIGCONT');
  await eventually(() => /kernel-drops/.test(run.output().stderr), 'the event');
  const { messages, kernelDrops } = await run.counts();
  assert.equal(messages + kernelDrops, 500);
});
