import assert from 'node:assert/strict';
import { test } from 'node:test';
import { needs } from '../support/environment.js';
import { createLan, inside } from '../support/namespaces.js';
import { filtered, generateDay, PATIENT, ruleFile, startRecorder, startRun, succeed } from '../switch/rig.js';

const MESSAGES = 30_000;
const FEED = 'udp://239.77.0.1:31000';
const options = needs({ namespaces: true });
const rewindAt = ({ address }) => `udp://${address}:31100`;

function startAppliance(t, host, rules, feed, upstream) {
  const links = ['--feed', feed, '--rewind', rewindAt(upstream), '--serve-rewind', rewindAt(host)];
  return startRun(t, [ruleFile(t, rules).path, ...links, ...PATIENT], inside(host));
}

function publish(t, day, host) {
  return succeed(
    t,
    ['replay', day, '--to', FEED, '--rate', 20_000, '--serve-rewind', rewindAt(host)],
    inside(host),
  );
}

/** Each recording must be what one switch with all of `rules` makes of the whole day. */
async function assertAsOneSwitch(t, rules, day, recorders) {
  const expected = await filtered(t, ruleFile(t, rules).path, day);
  for (const [port, recorder] of Object.entries(recorders)) {
    assert.ok(expected.ports[port] > 0);
    assert.equal(await recorder.digest(), expected.digest(port), port);
  }
}

test('two appliances share a multicast feed by dividing the ports', options, async (t) => {
  const { exchange, left, right, desks } = createLan(t, ['exchange', 'left', 'right', 'desks']);
  const urls = { rising: `udp://${desks.address}:31001`, bids: 'udp://239.77.0.2:31002' };
  const rising = `port rising = ${urls.rising}\nprice > avg(price, 5, by stock) : fwd(rising)\n`;
  const bids = `port bids = ${urls.bids} book\nstock in (AAPL, BRK.B) and side == buy : fwd(bids)\n`;
  const [day, risingRecorder, bidsRecorder, ...appliances] = await Promise.all([
    generateDay(t, MESSAGES),
    startRecorder(t, urls.rising, ['--rewind', rewindAt(left)], inside(desks)),
    startRecorder(t, urls.bids, ['--rewind', rewindAt(right)], inside(desks)),
    startAppliance(t, left, rising, FEED, exchange),
    startAppliance(t, right, bids, FEED, exchange),
  ]);
  await publish(t, day, exchange);
  await assertAsOneSwitch(t, rising + bids, day, { rising: risingRecorder, bids: bidsRecorder });
  for (const { messages, lost } of await Promise.all(appliances.map(({ counts }) => counts())))
    assert.deepEqual([messages, lost], [MESSAGES, 0]);
});

test('a lower tier divides a port of the upper one, and asks it for what is missing', options, async (t) => {
  const { exchange, core, edge, desks } = createLan(t, ['exchange', 'core', 'edge', 'desks']);
  const trunk = 'udp://239.77.0.3:31000';
  // So short a queue drops much of every burst, which only re-requests can make good.
  const coreRules = `port floor = ${trunk}?rate=200&queue=4\nstock in (AAPL, MSFT) or type in (S, R, H, V, W) : fwd(floor)`;
  const urls = { apple: `udp://${desks.address}:31001`, offers: `udp://${desks.address}:31002` };
  const edgeRules = `port apple = ${urls.apple}
    port offers = ${urls.offers} book
    stock == AAPL : fwd(apple)
    stock == MSFT and side == sell : fwd(offers)`;
  const [day, apple, offers, upper, lower] = await Promise.all([
    generateDay(t, MESSAGES),
    ...Object.values(urls).map((url) => startRecorder(t, url, ['--rewind', rewindAt(edge)], inside(desks))),
    startAppliance(t, core, coreRules, FEED, exchange),
    startAppliance(t, edge, edgeRules, trunk, core),
  ]);
  await publish(t, day, exchange);
  await assertAsOneSwitch(t, edgeRules, day, { apple, offers });
  const [above, below] = await Promise.all([upper.counts(), lower.counts()]);
  assert.ok(above.dropped.floor > 0 && above.ports.floor < MESSAGES);
  assert.deepEqual([below.messages, below.lost], [above.ports.floor, 0]);
});
