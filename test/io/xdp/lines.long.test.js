import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { packet, range } from '../../protocols/mold/wire.js';
import { startCli, startProgram } from '../../support/cli.js';
import { projectRoot } from '../../support/environment.js';
import { toBlocks } from '../../support/messages.js';
import { inside } from '../../support/namespaces.js';
import * as rig from '../../switch/rig.js';
import { framesOf } from './frames.js';
import {
  APPLIANCE,
  createLink,
  EXCHANGE,
  FEED,
  kernelDatagrams,
  needsXdp,
  OUT,
  sendFrames,
  startPassing,
  TO_FEED,
} from './link.js';

for (const flags of [['batch'], ['xdp'], ['xdp', '--spin', '--workers', 2]]) {
  test(
    `--io ${flags.join(' ')} gives what filter does, from two groups on four queues`,
    needsXdp(),
    async (t) => {
      const { exchange, appliance } = createLink(t, 'numrxqueues 4 numtxqueues 4');
      const [a, b] = ['udp://239.1.0.1:31000', 'udp://239.1.0.2:31000'];
      const { path } = rig.ruleFile(
        t,
        `port adds = ${OUT}\ntype == A and price > avg(price, by stock) : fwd(adds)`,
      );
      const day = await rig.generateDay(t, 60_000);
      const feeds = ['--feed', `${a}?source=${EXCHANGE}`, '--feed', `${b}?interface=eth0`];
      const [expected, run, recorder] = await Promise.all([
        rig.filtered(t, path, day),
        rig.startRun(t, [path, ...feeds, '--io', ...flags, ...rig.PATIENT], inside(appliance)),
        rig.startRecorder(t, OUT, [], inside(exchange)),
      ]);
      await rig.succeed(
        t,
        ['replay', day, '--to', a, '--to', b, '--rate', '60k', '--pack', 4],
        inside(exchange),
      );
      assert.equal(await recorder.digest(), expected.digest('adds'));
      const { messages, duplicates, kernelDrops } = await run.counts();
      assert.deepEqual([messages, duplicates, kernelDrops], [60_000, 60_000, 0]);
      assert.equal(kernelDatagrams(appliance) === 0, flags[0] === 'xdp');
    },
  );
}

test(
  'a device with no XDP in its driver gets generic mode, and frames are used again',
  needsXdp(),
  async (t) => {
    const { exchange, appliance } = createLink(t);
    appliance.ip(
      'address flush dev eth0',
      'link add lan up type bridge',
      'link set eth0 master lan',
      `address add ${APPLIANCE}/24 dev lan`,
    );
    const run = await startPassing(t, appliance, [
      '--feed',
      'udp://0.0.0.0:31000?interface=lan',
      '--io',
      'xdp',
      '--receive-buffer',
      0.1,
    ]);
    const frames = rig
      .orders(1, 200)
      .flatMap((order, index) => framesOf(packet(index + 1, [order]), TO_FEED));
    // There are 64 frames.
    for (let at = 0; at < frames.length; at += 25) await sendFrames(t, exchange, frames.slice(at, at + 25));
    const { messages, kernelDrops } = await run.counts();
    assert.deepEqual([messages + kernelDrops, kernelDatagrams(appliance)], [200, 0]);
    assert.ok(messages > 64);
    assert.match(run.output().stderr, /in generic copy mode/);
  },
);

test('packets that find no frame are counted', needsXdp(), async (t) => {
  const { exchange, appliance } = createLink(t);
  const run = await startPassing(t, appliance, ['--feed', FEED, '--io', 'xdp', '--receive-buffer', 0.1]);
  const frames = rig.orders(1, 200).flatMap((order, index) => framesOf(packet(index + 1, [order]), TO_FEED));
  run.child.kill('SIGSTOP');
  await sendFrames(t, exchange, frames);
  run.child.kill('SIGCONT');
  const { messages, kernelDrops } = await run.counts();
  assert.deepEqual([messages, kernelDrops], [64, 136]);
});

test('a limit on the backlog skips the oldest packets, and counts them', needsXdp(), async (t) => {
  const { exchange, appliance } = createLink(t);
  const program = join(projectRoot, 'test/io/xdp/read-backlog.js');
  const reader = startProgram(t, process.execPath, [program, FEED], {
    ...inside(appliance),
    holdsInput: true,
  });
  await reader.waitFor(/^ready/);
  const frames = range(1, 50).flatMap((number) => framesOf(Buffer.of(number), TO_FEED));
  await sendFrames(t, exchange, frames);
  reader.child.stdin.end();
  assert.deepEqual(JSON.parse((await reader.done).stdout), { read: range(35, 50), drops: 34 });
});

for (const io of ['batch', 'xdp']) {
  test(
    `--io ${io} keeps fragments, and senders on several queues, in order without numbers`,
    needsXdp(),
    async (t) => {
      const { exchange, appliance } = createLink(t, 'numrxqueues 4 numtxqueues 4');
      const format = join(projectRoot, 'feeds/telemetry.p4');
      const [run, recorder] = await Promise.all([
        startPassing(t, appliance, ['--feed', FEED, '--io', io, '--format', format]),
        rig.startRecorder(t, OUT, ['--format', format], inside(exchange)),
      ]);
      const datagrams = Array.from({ length: 200 }, (_, index) => Buffer.alloc(100, index));
      // While it is stopped, all queues and the socket fill up, so only what the program notes can tell the order.
      run.child.kill('SIGSTOP');
      const frames = datagrams.flatMap((bytes, index) =>
        framesOf(bytes, {
          ...TO_FEED,
          from: `10.77.0.${10 + (index % 13)}`,
          fragmentBytes: index % 7 < 2 ? 64 : Infinity,
        }),
      );
      await sendFrames(t, exchange, frames);
      run.child.kill('SIGCONT');
      await run.counts();
      assert.equal(await recorder.digest(), rig.sha256(toBlocks(datagrams)));
    },
  );

  test(
    `--io ${io} times arrivals, asks for what is missing, and resumes from its journal`,
    needsXdp(),
    async (t) => {
      const { exchange, appliance } = createLink(t);
      const { path, folder } = rig.ruleFile(
        t,
        `port adds = ${OUT}\ntype == A and price > avg(price, by stock) : fwd(adds)`,
      );
      const day = await rig.generateDay(t, 40_000);
      const [upstream, own] = [`udp://${EXCHANGE}:31100`, `udp://${APPLIANCE}:31200`];
      const flags = [path, '--feed', FEED, '--io', io, '--journal', join(folder, 'journal')];
      flags.push('--rewind', upstream, '--serve-rewind', own, '--control', '127.0.0.1:9400', ...rig.PATIENT);
      const [expected, first, recorder] = await Promise.all([
        rig.filtered(t, path, day),
        rig.startRun(t, flags, inside(appliance)),
        rig.startRecorder(t, OUT, ['--rewind', own], inside(exchange)),
      ]);
      const lossy = ['--rate', '10k', '--pack', 4, '--drop', 1, '--serve-rewind', upstream];
      const replay = startCli(t, ['replay', day, '--to', FEED, ...lossy], inside(exchange));
      await first.waitFor(/session-started/);
      await sleep(300);
      replay.child.kill('SIGSTOP');
      const scrape = "fetch('http://127.0.0.1:9400/metrics').then((reply) => reply.text()).then(console.log)";
      const metrics = await startProgram(t, process.execPath, ['-e', scrape], inside(appliance)).done;
      assert.match(metrics.stdout, /^itchswitch_time_since_arrival_seconds_count [1-9]/m);
      await first.stop('SIGKILL');
      const second = await rig.startRun(t, flags, inside(appliance));
      replay.child.kill('SIGCONT');
      assert.equal(await recorder.digest(), expected.digest('adds'));
      assert.equal((await second.counts()).lost, 0);
    },
  );
}
