import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { needs } from '../support/environment.js';
import { createLan, inside, on } from '../support/namespaces.js';
import * as rig from './rig.js';

const FEED = 'udp://127.0.0.1:31000';
const SLOW_LINK = 'tc qdisc add dev eth0 root tbf rate 4mbit burst 16k limit 30k';

describe('on a real link', { ...needs({ namespaces: true, tools: ['tc'] }), concurrency: 2 }, () => {
  // Orders of one length fill packets of one length, which could be sent as segmented runs.
  for (const condition of ['true', 'type == A']) {
    test(`a burst of ${condition} waits for a short device queue, beside a port that is closed`, async (t) => {
      const { appliance, desk } = createLan(t, ['appliance', 'desk']);
      on(appliance, SLOW_LINK);
      const [open, closed] = [31001, 31002].map((port) => `udp://${desk.address}:${port}`);
      const text = `port open = ${open}\nport closed = ${closed}\n${condition} : fwd(open)\ntype == X : fwd(closed)`;
      const { path } = rig.ruleFile(t, text);
      const day = await rig.generateDay(t, 40_000);
      const expected = await rig.filtered(t, path, day);
      const recorder = await rig.startRecorder(t, open, ['--gap-timeout', 1000], inside(desk));
      const run = await rig.startRun(t, [path, '--feed', FEED, ...rig.PATIENT], inside(appliance));
      await rig.succeed(t, ['replay', day, '--to', FEED, '--max'], inside(appliance));
      assert.equal(await recorder.digest(), expected.digest('open'));
      const { dropped, sendFailures } = await run.counts();
      assert.deepEqual([dropped, sendFailures], Array(2).fill({ open: 0, closed: 0 }));
    });
  }

  test("node:dgram reports the kernel's count of what that queue dropped", async (t) => {
    const { appliance, desk } = createLan(t, ['appliance', 'desk']);
    on(appliance, SLOW_LINK);
    const { path } = rig.ruleFile(t, `port 1 = udp://${desk.address}:31001\ntrue : fwd(1)`);
    const run = await rig.startRun(t, [path, '--feed', FEED, '--io', 'dgram'], inside(appliance));
    await run.waitFor(/^ready/m);
    await rig.succeed(
      t,
      ['replay', await rig.generateDay(t, 100_000), '--to', FEED, '--max'],
      inside(appliance),
    );
    assert.ok((await run.counts()).kernelSendDrops > 0);
    assert.match(run.output().stderr, /kernel-drops: .*device's queue was full/);
  });

  test('and so does replay', async (t) => {
    const { exchange, desk } = createLan(t, ['exchange', 'desk']);
    on(exchange, SLOW_LINK);
    const flags = ['--to', `udp://${desk.address}:31001`, '--max', '--io', 'dgram'];
    const day = await rig.generateDay(t, 100_000);
    const { stderr } = await rig.succeed(t, ['replay', day, ...flags], inside(exchange));
    assert.match(stderr, /warning: the kernel dropped \d+ UDP packets/);
  });

  for (const io of ['batch', 'dgram']) {
    test(`a host that answers no ARP shows, with ${io}`, async (t) => {
      const { appliance } = createLan(t, ['appliance']);
      const { path } = rig.ruleFile(t, 'port gone = udp://10.77.0.200:31001\ntrue : fwd(gone)');
      const run = await rig.startRun(t, [path, '--feed', FEED, '--io', io], inside(appliance));
      await run.waitFor(/send-failed: port gone cannot send \(EHOSTUNREACH\)/);
      if (io === 'batch') assert.ok((await run.counts()).sendFailures.gone > 0);
    });

    test(`a dead line does not get the other's packets of the same group, with ${io}`, async (t) => {
      const { exchange, appliance } = createLan(t, ['exchange', 'appliance']);
      on(appliance, 'ip link add dead up type veth peer name other-end');
      on(appliance, 'ip address add 10.78.0.1/24 dev dead');
      const group = 'udp://239.1.0.1:31000';
      const feeds = [appliance.address, '10.78.0.1'].flatMap((own) => [
        '--feed',
        `${group}?interface=${own}`,
      ]);
      const { path } = rig.ruleFile(t, 'true : drop()');
      const run = await rig.startRun(t, [path, ...feeds, '--io', io], inside(appliance));
      await rig.succeed(
        t,
        ['replay', await rig.generateDay(t, 1000), '--to', group, '--max'],
        inside(exchange),
      );
      const { messages, duplicates } = await run.counts();
      assert.deepEqual([messages, duplicates], [1000, 0]);
    });
  }
});
