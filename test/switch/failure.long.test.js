import assert from 'node:assert/strict';
import { test } from 'node:test';
import { range } from '../protocols/mold/wire.js';
import * as rig from './rig.js';

for (const victim of [1, 2]) {
  test(`when worker ${victim} dies the switch says so, ends every session and exits with 1`, async (t) => {
    const taps = [await rig.openTap(t), await rig.openTap(t)];
    const { path } = rig.ruleFile(t, `port 1 = ${taps[0].url}\nport 2 = ${taps[1].url}\ntrue : fwd(1, 2)`);
    const preload = new URL('kill-worker.js', import.meta.url);
    const env = { ...process.env, NODE_OPTIONS: `--import=${preload}`, VICTIM: victim - 1 };
    const run = await rig.startRun(t, [path, '--feed', rig.ANY_PORT, '--workers', 2], { env });
    await (await rig.openFeeder(t, run.feeds[0])).orders(1, 7);
    for (const tap of taps) await tap.got(7);
    const { status, stderr } = await run.stop('SIGWINCH');
    assert.match(stderr, new RegExp(`error worker-died: worker ${victim} died: .*exited`));
    assert.equal(status, 1);
    for (const tap of taps) {
      assert.equal((await tap.ended()).sequence, 9);
      assert.deepEqual(tap.refs(), range(1, 7));
    }
  });
}

test('the switch goes on when nobody reads its log', async (t) => {
  const tap = await rig.openTap(t);
  const { path } = rig.ruleFile(t, `port 1 = ${tap.url}\ntrue : fwd(1)`);
  const run = await rig.startRun(t, [path, '--feed', rig.ANY_PORT]);
  run.child.stderr.destroy();
  const feed = await rig.openFeeder(t, run.feeds[0]);
  await feed.orders(1);
  await feed.orders(3);
  await tap.got(2);
  assert.equal((await run.counts()).lost, 1);
});
