import assert from 'node:assert/strict';
import { test } from 'node:test';
import { END } from '../protocols/mold/wire.js';
import { freeUrl } from '../support/cli.js';
import * as rig from './rig.js';

const MESSAGES = process.env.CI === 'true' ? 10_000_000 : 300_000;

/** Passes packets on to each target, where 5% are lost, 2% come twice and 3% are overtaken. */
async function openBadNetwork(t, seed, targets) {
  const socket = await rig.openSocket(t);
  const random = () => ((seed = Math.imul(seed, 1664525) + 1013904223) >>> 8) / 2 ** 24;
  let hasStarted = false;
  const lines = targets.map((url) => ({ port: rig.portOf(url), late: [] }));
  socket.on('message', (bytes) => {
    for (const { port, late } of lines) {
      // The first packet sets where a receiver starts, and nothing can be asked for once all ends are lost.
      const luck = hasStarted && bytes.readUInt16BE(18) !== END ? random() : 1;
      if (luck < 0.05) continue;
      if (luck < 0.08) late.push(bytes);
      else
        for (const one of [bytes, ...(luck < 0.1 ? [bytes] : []), ...late.splice(0)])
          socket.send(one, port, '127.0.0.1');
    }
    hasStarted = true;
  });
  return `udp://127.0.0.1:${socket.address().port}`;
}

test(`${MESSAGES} messages cross two bad lines with none lost, doubled or out of order`, async (t) => {
  const [all, bids, rewind] = [await freeUrl(), await freeUrl(), await freeUrl()];
  const text = `port all = ${all}\nport bids = ${bids} book\ntrue : fwd(all)\nside == buy and price > 50 : fwd(bids)`;
  const { path } = rig.ruleFile(t, text);
  const day = await rig.generateDay(t, MESSAGES);
  const lines = ['--feed', rig.ANY_PORT, '--feed', rig.ANY_PORT, '--rewind', rewind, ...rig.PATIENT];
  const run = await rig.startRun(t, [
    path,
    ...lines,
    '--workers',
    2,
    '--serve-rewind',
    rig.ANY_PORT,
    '--rewind-size',
    256,
  ]);
  const [expected, ...recorders] = await Promise.all([
    rig.filtered(t, path, day),
    ...[all, bids].map((url) => rig.startRecorder(t, url, ['--rewind', run.rewind])),
  ]);
  const bad = await openBadNetwork(t, 1, run.feeds);
  await rig.succeed(t, [
    'replay',
    day,
    '--to',
    bad,
    '--rate',
    '200k',
    '--serve-rewind',
    rewind,
    '--rewind-size',
    512,
  ]);
  assert.equal(await recorders[0].digest(), expected.digest('all'));
  assert.equal(await recorders[1].digest(), expected.digest('bids'));
  const { messages, lost, duplicates, ports } = await run.counts();
  assert.deepEqual([messages, lost, ports], [MESSAGES, 0, expected.ports]);
  assert.ok(duplicates > MESSAGES / 2);
});

test('a second switch recovers its gaps from the first', async (t) => {
  const [out, firstRewind] = [await freeUrl(), await freeUrl()];
  const day = await rig.generateDay(t, 100_000);
  const { path } = rig.ruleFile(t, `port out = ${out}\ntype == A and side == sell : fwd(out)`);
  const [expected, recorder] = await Promise.all([rig.filtered(t, path, day), rig.startRecorder(t, out)]);
  const second = await rig.startRig(t, '', { rules: [path], rewind: firstRewind });
  const bad = await openBadNetwork(t, 2, second.running.feeds);
  const first = await rig.startRig(t, `port tier = ${bad}\ntype in (A, D) : fwd(tier)`, {
    serveRewind: firstRewind,
    workers: 2,
  });
  await rig.succeed(t, ['replay', day, '--to', first.running.feeds[0], '--rate', '100k']);
  assert.equal(await recorder.digest(), expected.digest('out'));
  const [upper, lower] = await Promise.all([first.running.stop(), second.running.stop()]);
  assert.deepEqual([lower.lost, lower.messages], [0, upper.forwarded]);
  assert.ok(lower.recovered > 0 && upper.requestsServed > 0);
});
