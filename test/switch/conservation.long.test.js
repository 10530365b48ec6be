import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { END, header, packet } from '../protocols/mold/wire.js';
import { eventually } from '../support/cli.js';
import { runs } from '../support/seed.js';
import * as rig from './rig.js';

/** One packet's worth of the feed: which lines bring it and how late, and what the operator does meanwhile. */
const stretch = fc.record({
  shares: fc.array(fc.constantFrom(50, 200, 200, 200, 'malformed'), { minLength: 1, maxLength: 9 }),
  delays: fc.tuple(...[0, 1].map(() => fc.option(fc.nat(4), { freq: 3 }))),
  action: fc.constantFrom('reload', 'pause', 'resume', ...Array(12).fill('none')),
});
const days = fc.array(fc.array(stretch, { minLength: 20, maxLength: 50 }), { minLength: 2, maxLength: 3 });

/** Sends one session. An order's reference is `base` and its number, so each can be traced. */
async function play(stretches, session, base, { lines, act }) {
  const wanted = [];
  const deliveries = [];
  let next = 1;
  for (const [index, { shares, delays, action }] of stretches.entries()) {
    const refs = shares.map((_, at) => base + next + at);
    const messages = shares.map((count, at) =>
      count === 'malformed' ? Buffer.from('A') : rig.orders(refs[at], refs[at], { shares: count })[0],
    );
    const bytes = packet(next, messages, session);
    wanted.push(...refs.filter((_, at) => shares[at] === 200));
    delays.forEach(
      (delay, line) => delay === null || deliveries.push([index + delay, () => lines[line].raw(bytes)]),
    );
    deliveries.push([index, () => act(action)]);
    next += shares.length;
  }
  for (const [, deliver] of deliveries.sort(([a], [b]) => a - b)) await deliver();
  for (const line of lines) await line.raw(header(next, END, session));
  return { count: next - 1, wanted };
}

/** What a subscriber can tell from the numbers alone. */
function skippedNumbers({ packets, sessions, messages }) {
  const ends = sessions().map((name) =>
    packets.find(({ session, count }) => session === name && count === END),
  );
  return ends.reduce((sum, { sequence }) => sum + sequence - 1, 0) - messages().length;
}

/** Waits until the tap has read all that was sent to it before now. */
async function drain({ socket, packets }) {
  socket.send(header(0, 0), socket.address().port, '127.0.0.1');
  await eventually(() => packets.at(-1).sequence === 0, 'the marker');
  packets.pop();
}

async function conserves(t, feedDays, workers) {
  const taps = { gap: await rig.openTap(t), renewed: await rig.openTap(t), slow: await rig.openTap(t) };
  let version = 0;
  const text = () => `port gap = ${taps.gap.url}?on-loss=gap
    port renewed = ${taps.renewed.url}?on-loss=new-session
    port slow = ${taps.slow.url}?on-loss=gap&rate=${2000 + version++}&queue=16
    shares > ${100 + (version % 50)} : fwd(gap, renewed, slow)`;
  const options = { feeds: [rig.ANY_PORT, rig.ANY_PORT], gapTimeoutMs: 5, workers };
  const { running, rules, events } = await rig.startRig(t, text(), options);
  const lines = await Promise.all(running.feeds.map((url) => rig.openFeeder(t, url)));
  const act = (action) => {
    if (action !== 'reload') return running[action]?.('slow');
    rules.save(text());
    return running.reload();
  };
  const played = [];
  for (const [day, stretches] of feedDays.entries()) {
    played.push(await play(stretches, `DAY${day}`, 1000 * day, { lines, act }));
    await eventually(() => events.filter(({ kind }) => kind === 'session-ended').length > day, 'the end');
  }
  await running.resume('slow');
  const { messages, malformed, lost, forwarded, unmatched, missedAtStart, ports } = await running.stop();

  assert.equal(
    messages + malformed + lost,
    played.reduce((sum, { count }) => sum + count, 0),
  );
  assert.deepEqual([forwarded + unmatched, missedAtStart], [messages, 0]);
  const wanted = played.flatMap((day) => day.wanted);
  for (const port of ports) {
    const tap = taps[port.name];
    await drain(tap);
    const refs = tap.refs();
    assert.deepEqual(
      refs,
      wanted.filter((ref) => refs.includes(ref)),
    );
    assert.deepEqual(
      [port.messages, port.sent + port.dropped, port.sent],
      [forwarded, forwarded, refs.length],
    );
    assert.equal(skippedNumbers(tap), port.dropped + port.feedLosses);
    assert.equal(port.feedLosses > 0, lost > 0);
    assert.ok(wanted.length - refs.length <= lost + port.dropped);
  }
}

test('what came in was delivered, filtered out or counted, and subscribers can see each loss', async (t) => {
  const property = fc.asyncProperty(days, fc.constantFrom(1, 2), (...args) => conserves(t, ...args));
  await fc.assert(property, { ...runs(8), endOnFailure: true });
});
