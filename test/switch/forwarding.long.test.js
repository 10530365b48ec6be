import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { loadFormat } from '#source/format';
import { END, packet, range } from '../protocols/mold/wire.js';
import { eventually, freeUdpPort, runCli } from '../support/cli.js';
import { needs, projectRoot, sharedPath } from '../support/environment.js';
import { message, toBlocks } from '../support/messages.js';
import * as rig from './rig.js';

const AAPL_DAY = 'data/nasdaq_20200130_aapl_first10k.itch';
const CAPTURE = 'data/captures/nasdaq_20230822_open_100pkts_us_vlan.pcap';

for (const flags of [[], ['--workers', 2], ['--io', 'dgram'], ['--spin']]) {
  test(
    `run ${flags.join(' ')} gives subscribers the bytes that filter writes`,
    needs({ shared: true }),
    async (t) => {
      const urls = [`udp://127.0.0.1:${await freeUdpPort()}`, `udp://127.0.0.1:${await freeUdpPort()}`];
      const { path } = rig.ruleFile(
        t,
        `port all = ${urls[0]}\nport large = ${urls[1]}?mtu=200\ntrue : fwd(all)\nshares >= 100 : fwd(large)`,
      );
      const run = await rig.startRun(t, [path, '--feed', rig.ANY_PORT, ...rig.PATIENT, ...flags]);
      // One switch serves both inputs, as two sessions.
      for (const input of [sharedPath(AAPL_DAY), sharedPath(CAPTURE)]) {
        const [expected, all, large] = await Promise.all([
          rig.filtered(t, path, input),
          ...urls.map((url) => rig.startRecorder(t, url)),
        ]);
        await rig.succeed(t, ['replay', input, '--to', run.feeds[0], '--rate', '100k']);
        assert.equal(await all.digest(), expected.digest('all'));
        assert.equal(await large.digest(), expected.digest('large'));
      }
      const { messages, malformed, duplicates, lost, ports } = await run.counts('SIGINT');
      assert.deepEqual([messages, malformed, duplicates, lost, ports.all], [10_269, 0, 0, 0, 10_269]);
    },
  );
}

for (const [name, workers] of [
  ['stateful', 3],
  ['book', 2],
  ['stateless', 1],
]) {
  test(`the ${name} cases hold live with ${workers} workers`, needs({ shared: true }), async (t) => {
    const cases = JSON.parse(readFileSync(sharedPath('cases/expected.json'), 'utf8'))
      .filter(({ rules }) => rules === `cases/${name}.rules`)
      .slice(0, 3);
    const taps = {};
    let text = readFileSync(sharedPath(cases[0].rules), 'utf8');
    for (const port of Object.keys(cases[0].ports)) {
      taps[port] = await rig.openTap(t);
      const kind = text.includes(`port ${port} book`) ? ' book' : '';
      text = `port ${port} = ${taps[port].url}${kind}\n${text.replace(`port ${port} book`, '')}`;
    }
    const { running } = await rig.startRig(t, text, { workers });
    for (const [index, { input, ports }] of cases.entries()) {
      await rig.succeed(t, ['replay', sharedPath(input), '--to', running.feeds[0], '--rate', '100k']);
      for (const [port, tap] of Object.entries(taps)) {
        const { session } = await tap.ended(index);
        assert.equal(rig.sha256(toBlocks(tap.messages(session))), ports[port].sha256, `${port} of ${input}`);
        tap.assertGapless();
      }
    }
  });
}

test('a port sends heartbeats from the start, packs what arrives together, and ends its session', async (t) => {
  const tap = await rig.openTap(t);
  const { running, feed } = await rig.startRig(t, `port 1 = ${tap.url}\ntrue : fwd(1)`);
  await eventually(() => tap.packets.length >= 2, 'two heartbeats');
  assert.deepEqual(tap.messages(), [], 'the warm-up reached the subscriber');
  await feed.orders(1, 5);
  const counters = await running.stop();
  assert.equal((await tap.ended()).sequence, 6);
  assert.deepEqual([...new Set(tap.packets.map(({ count }) => count))], [0, 5, END]);
  assert.deepEqual([counters.messages, counters.ports[0].sent, counters.timeInSwitch.count], [5, 5, 1]);
});

test('ports and workers share the stream: 1,000 ports each get their own messages', async (t) => {
  const tap = await rig.openTap(t);
  const rule = (port) => `port ${port} = ${tap.url}\norder_ref == ${port} : fwd(${port})`;
  const { running, feed, event } = await rig.startRig(t, range(1, 1000).map(rule).join('\n'), { workers: 2 });
  await feed.orders(1, 1000);
  await tap.got(1000);
  for (const { name, session } of running.counters().ports)
    assert.deepEqual(tap.refs(session), [Number(name)]);
  assert.match((await event('rules-warning')).detail, /test\.rules:3:\d+: warning/);
});

test('a format without framing is forwarded, and rules see where a datagram came from', async (t) => {
  const path = join(projectRoot, 'feeds/telemetry.p4');
  const format = loadFormat(path);
  const tap = await rig.openTap(t);
  const text = `port 1 = ${tap.url}\nhop_latency > 100 and ip.src == 127.0.0.0/8 : fwd(1)`;
  const { running, feed } = await rig.startRig(t, text, { format: path, workers: 2 });
  const hops = [50, 500, 5000].map((hop_latency) => message('hop', { hop_latency }, format));
  for (const bytes of [...hops, Buffer.alloc(3)]) await feed.raw(bytes);
  const { messages, malformed } = await running.stop();
  await tap.ended();
  assert.deepEqual(tap.messages(), hops.slice(1));
  assert.deepEqual([messages, malformed], [3, 1]);
});

test('ITCH 4.1 is forwarded by its own format', async (t) => {
  const path = join(projectRoot, 'feeds/itch41.p4');
  const format = loadFormat(path);
  const tap = await rig.openTap(t);
  const { feed } = await rig.startRig(t, `port 1 = ${tap.url} book\nstock == AAPL : fwd(1)`, {
    format: path,
  });
  const day = [
    message('A', { stock: 'MSFT', order_ref: 1, shares: 5 }, format),
    message('A', { stock: 'AAPL', order_ref: 2, shares: 5 }, format),
    message('D', { order_ref: 1 }, format),
    message('D', { order_ref: 2 }, format),
  ];
  await feed.raw(packet(1, day));
  await feed.end(5);
  await tap.ended();
  assert.deepEqual(tap.messages(), [day[1], day[3]]);
});

test('what cannot start is refused with the cause', async (t) => {
  const taken = await rig.openTap(t);
  const free = `udp://127.0.0.1:${await freeUdpPort()}`;
  const cases = [
    ['true : fwd(desk)', [rig.ANY_PORT], 2, /test\.rules:1:12: error: port desk has no URL/],
    ['stok == A : drop()', [rig.ANY_PORT], 2, /test\.rules:1:1: error.*stock/s],
    [`port 1 = ${free}`, [free], 2, /where this switch itself listens/],
    ['true : drop()', [taken.url, '--workers', 2], 1, /the port is in use/],
    ['true : drop()', [rig.ANY_PORT, '--serve-rewind', taken.url], 1, /the port is in use/],
    ['true : drop()', [rig.ANY_PORT, '--session', 'MUCH-TOO-LONG'], 2, /a session name is/],
  ];
  for (const [text, args, status, pattern] of cases) {
    const result = await runCli(t, ['run', rig.ruleFile(t, text).path, '--feed', ...args]);
    assert.match(result.stderr, pattern);
    assert.equal(result.stderr.split(pattern).length, 2, 'the cause is given once');
    assert.equal(result.status, status, result.stderr);
  }
});
