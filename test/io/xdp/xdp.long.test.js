import assert from 'node:assert/strict';
import { test } from 'node:test';
import { END, header, packet } from '../../protocols/mold/wire.js';
import { cliPath, runCli, startProgram } from '../../support/cli.js';
import { needs } from '../../support/environment.js';
import { toBlocks } from '../../support/messages.js';
import { inside } from '../../support/namespaces.js';
import * as rig from '../../switch/rig.js';
import { framesOf } from './frames.js';
import {
  createLink,
  FEED,
  kernelDatagrams,
  needsXdp,
  OUT,
  sendFrames,
  startPassing,
  TO_FEED,
} from './link.js';

/** Numbers its packets itself, from 1. */
function createFeed() {
  const feed = { frames: [], next: 1 };
  feed.add = (messages, options) => {
    const payload = packet(feed.next, rig.orders(feed.next, feed.next + messages - 1));
    feed.frames.push(...framesOf(payload, { ...TO_FEED, ...options }));
    feed.next += messages;
  };
  /** The next message's number with another message in it, which must never get through. */
  feed.decoy = (options) => framesOf(packet(feed.next, rig.orders(9999)), { ...TO_FEED, ...options });
  feed.end = () => feed.frames.push(...framesOf(header(feed.next, END), TO_FEED));
  feed.digest = () => rig.sha256(toBlocks(rig.orders(1, feed.next - 1)));
  return feed;
}

async function passOn(t, { exchange, appliance }, io, feed) {
  const [run, recorder] = await Promise.all([
    startPassing(t, appliance, ['--feed', FEED, '--io', io, ...rig.PATIENT]),
    rig.startRecorder(t, OUT, [], inside(exchange)),
  ]);
  feed.end();
  await sendFrames(t, exchange, feed.frames);
  assert.equal(await recorder.digest(), feed.digest());
  return { ...(await run.counts()), log: run.output().stderr };
}

for (const io of ['batch', 'xdp']) {
  test(
    `--io ${io} takes tags, IP options, fragments and jumbo frames, and nothing damaged or foreign`,
    needsXdp(),
    async (t) => {
      const link = createLink(t, 'mtu 9000');
      const feed = createFeed();
      feed.add(3, { fragmentBytes: 64 });
      feed.add(1);
      feed.add(2, { options: 40 });
      // Without a VLAN device, the kernel takes only VLAN 0.
      feed.add(2, { tags: [[0x8100, 0]] });
      feed.add(2, {
        tags: [
          [0x88a8, 0],
          [0x8100, 0],
        ],
        options: 4,
      });
      // The longest packet that fits a frame is among these.
      for (const options of [20, 24]) feed.add(45, { options });
      feed.add(200);
      const [damaged] = feed.decoy();
      damaged[damaged.length - 1] ^= 1;
      const [unfinished] = feed.decoy({ fragmentBytes: 32 });
      feed.frames.push(
        damaged,
        unfinished,
        ...feed.decoy({ port: 31002 }),
        ...feed.decoy({ to: '10.77.0.3' }),
      );
      feed.add(1);
      const { lost, duplicates, kernelDrops, log } = await passOn(t, link, io, feed);
      assert.deepEqual([lost, duplicates], [0, 0]);
      if (io === 'batch') return;
      assert.equal(kernelDrops, 2, 'the damaged packet, and the one that was never finished');
      assert.match(log, /xdp-mode: line A arrives through AF_XDP, in driver copy mode/);
      assert.equal(
        kernelDatagrams(link.appliance),
        3,
        'only the fragments and the two long packets meet the kernel',
      );
    },
  );
}

test('a tagged feed needs no VLAN device', needsXdp(), async (t) => {
  const feed = createFeed();
  feed.add(5, { tags: [[0x8100, 141]] });
  await passOn(t, createLink(t), 'xdp', feed);
});

test('the program is gone after kill -9, and the next switch starts', needsXdp(), async (t) => {
  const { appliance } = createLink(t);
  const flags = ['--feed', FEED, '--io', 'xdp', '--receive-buffer', 1];
  const first = await startPassing(t, appliance, flags);
  assert.match(appliance.ip('link show eth0'), /prog\/xdp/);
  await assert.rejects(startPassing(t, appliance, flags), /has an XDP program already/);
  await first.stop('SIGKILL');
  assert.doesNotMatch(appliance.ip('link show eth0'), /prog\/xdp/);
  await (await startPassing(t, appliance, flags)).counts();
  assert.doesNotMatch(appliance.ip('link show eth0'), /prog\/xdp/);
});

test(
  'each missing right is named, and those that are listed are enough',
  needsXdp(['setpriv']),
  async (t) => {
    const { namespace } = createLink(t).appliance;
    const { path } = rig.ruleFile(t, 'port 1 = udp://127.0.0.1:31001\ntrue : fwd(1)');
    const command = [process.execPath, cliPath, 'run', path, '--feed', FEED, '--io', 'xdp'];
    const startWith = (rights) => {
      const set = ['-all', ...rights.map((right) => `+${right}`)].join(',');
      return startProgram(t, 'setpriv', ['--bounding-set', set, '--inh-caps', '-all', ...command], {
        namespace,
      });
    };
    const all = ['net_raw', 'net_admin', 'bpf', 'perfmon', 'ipc_lock'];
    for (const [rights, named] of [
      [[], /that takes CAP_BPF/],
      [all.slice(1), /that takes CAP_NET_RAW/],
    ]) {
      const { status, stderr } = await startWith(rights).done;
      assert.equal(status, 1);
      assert.match(stderr, named);
      assert.match(stderr, /AmbientCapabilities/);
      assert.doesNotMatch(stderr, /^\s+at /m);
    }
    await startWith(all).waitFor(/^ready.*io xdp/m);
  },
);

test('a feed on loopback is refused', needs({ linux: true }), async (t) => {
  const { path } = rig.ruleFile(t, 'port 1 = udp://127.0.0.1:31001\ntrue : fwd(1)');
  for (const flags of [[], ['--check']]) {
    const { status, stderr } = await runCli(t, [
      'run',
      path,
      '--feed',
      rig.ANY_PORT,
      '--io',
      'xdp',
      ...flags,
    ]);
    assert.equal(status, 2);
    assert.match(stderr, /is on loopback; use --io batch/);
  }
});
