import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { truncateSync } from 'node:fs';
import { test } from 'node:test';
import { Timetable } from '#source/client';
import { Origin } from '#source/common';
import { END, header, span } from '../protocols/mold/wire.js';
import { cliPath, freeUdpPort, runCli, startCli } from '../support/cli.js';
import { itch, message, toBlocks } from '../support/messages.js';
import { feedFile, loopback, openPeer, orders } from './sockets.js';

const OPEN_NS = 34_200e9;
const at = (type, ms) => message(type, { timestamp: OPEN_NS + ms * 1e6 });
const messagesOf = (packets) => packets.flatMap(({ messages }) => messages);

function dueMs(pace, messages) {
  const timetable = new Timetable(itch, pace);
  for (const each of messages) {
    if (each === 'new session') timetable.startSession();
    else timetable.takeBlocks(...span(toBlocks([each])), new Origin());
  }
  return Array.from(timetable.dueNs.subarray(0, timetable.count), (ns) => ns / 1e6);
}

test('the timetable follows feed time, a rate, or neither', () => {
  const messages = [
    Buffer.from('~'),
    at('A', 100),
    at('A', 140),
    at('D', 120),
    Buffer.from('A'),
    at('A', 200),
  ];
  assert.deepEqual(dueMs({}, messages), [0, 0, 40, 40, 40, 100]);
  assert.deepEqual(dueMs({ speed: 4 }, messages), [0, 0, 10, 10, 10, 25]);
  assert.deepEqual(dueMs({ rate: 500 }, messages), [0, 2, 4, 6, 8, 10]);
  assert.deepEqual(dueMs({ speed: Infinity }, messages), [0, 0, 0, 0, 0, 0]);
});

test("a capture's next session keeps its own pace", () => {
  assert.deepEqual(
    dueMs({}, [at('A', 50), at('A', 70), 'new session', at('A', 0), at('A', 5)]),
    [0, 20, 20, 25],
  );
});

test('--start sends only S, R and H before it, without their pauses', async (t) => {
  const peer = await openPeer(t);
  const early = [...'SARYHVD'].map((type, index) => at(type, (index - 9) * 3e6));
  const late = [at('A', 250), at('Y', 251)];
  const { status } = await runCli(t, [
    'replay',
    feedFile(t, [...early, ...late]),
    '--to',
    peer.url,
    '--start',
    '09:30:00.25',
  ]);
  assert.equal(status, 0);
  assert.deepEqual(messagesOf(await peer.untilEnd()), [early[0], early[2], early[4], ...late]);
});

test('--pack and mtu bound the packets of each line, which share the session', async (t) => {
  const [a, b] = [await openPeer(t), await openPeer(t)];
  const flags = [
    '--to',
    a.url,
    '--to',
    `${b.url}?mtu=100`,
    '--max',
    '--pack',
    3,
    '--session',
    'S1',
    '--json',
  ];
  const { stdout } = await runCli(t, ['replay', feedFile(t, orders(5)), ...flags]);
  const outline = async (peer) => [
    ...new Set((await peer.untilEnd()).map((each) => `${each.session} ${each.sequence} ${each.count}`)),
  ];
  assert.deepEqual(await outline(a), ['S1 1 0', 'S1 1 3', 'S1 4 2', `S1 6 ${END}`]);
  assert.deepEqual(await outline(b), ['S1 1 0', 'S1 1 2', 'S1 3 2', 'S1 5 1', `S1 6 ${END}`]);
  const { session, messages, packets } = JSON.parse(stdout);
  assert.deepEqual([session, messages, packets], ['S1', 5, 2]);
});

test('--drop leaves out other packets on each line', async (t) => {
  const peers = [await openPeer(t), await openPeer(t)];
  const flags = [...peers.flatMap(({ url }) => ['--to', url]), '--max', '--pack', 1, '--drop', 10];
  assert.equal((await runCli(t, ['replay', feedFile(t, orders(1000)), ...flags])).status, 0);
  const [a, b] = await Promise.all(peers.map(async (peer) => messagesOf(await peer.until(Boolean))));
  for (const { length } of [a, b]) assert.ok(length > 840 && length < 960, `${length} came`);
  assert.notDeepEqual(a, b);
});

test('no message leaves before its time', async (t) => {
  const { stdout } = await runCli(t, [
    'replay',
    feedFile(t, orders(301)),
    '--to',
    (await openPeer(t)).url,
    '--rate',
    1000,
    '--json',
  ]);
  assert.ok(JSON.parse(stdout).seconds >= 0.3);
});

test('a long pause has heartbeats, and a signal ends the session', async (t) => {
  const peer = await openPeer(t);
  const replay = startCli(t, ['replay', feedFile(t, [at('A', 0), at('A', 3_600_000)]), '--to', peer.url]);
  await peer.until(({ sequence, count }) => sequence === 2 && count === 0);
  assert.equal((await replay.stop('SIGINT')).status, 0);
  assert.equal((await peer.untilEnd()).at(-1).sequence, 2);
});

test('a pipe that stalls holds up neither its last message nor a signal', async (t) => {
  const peer = await openPeer(t);
  const replay = spawn(process.execPath, [cliPath, 'replay', '-', '--to', peer.url, '--max']);
  t.after(() => replay.kill('SIGKILL'));
  replay.stdin.write(toBlocks(orders(2001)));
  await peer.until(({ sequence, count }) => count > 0 && sequence + count === 2002);
  replay.kill('SIGTERM');
  assert.deepEqual(await once(replay, 'exit', { signal: AbortSignal.timeout(30_000) }), [0, null]);
  await peer.untilEnd();
});

test('a cut file gives its whole messages, ends the session, and fails', async (t) => {
  const peer = await openPeer(t);
  const file = feedFile(t, orders(100));
  truncateSync(file, 99 * 38 + 5);
  const { status, stderr } = await runCli(t, ['replay', file, '--to', peer.url]);
  assert.equal(status, 1);
  assert.match(stderr, /byte 3762/);
  assert.deepEqual(messagesOf(await peer.untilEnd()), orders(99));
});

test('re-requests are answered after the end', async (t) => {
  const port = await freeUdpPort();
  const client = await openPeer(t);
  // Each answer prolongs the ends, so a client that never stopped asking would keep replay up until its limit.
  const peer = await openPeer(t, (bytes) => {
    if (bytes.readUInt16BE(18) === END && client.received.length === 0) client.send(port, header(9, 5, 'S1'));
  });
  await runCli(t, [
    'replay',
    feedFile(t, orders(10)),
    '--to',
    peer.url,
    '--session',
    'S1',
    '--serve-rewind',
    loopback(port),
  ]);
  const [reply] = await client.until(Boolean);
  assert.deepEqual(reply, { session: 'S1', sequence: 9, count: 2, messages: orders(10).slice(8) });
});

test('wrong usage gives status 2, and sends nothing', async (t) => {
  const [file, peer] = [feedFile(t, orders(1)), await openPeer(t)];
  const wrong = [
    ['--max', '--rate', 5],
    ['--speed', 0],
    ['--start', '9h30'],
    ['--session', 'FAR_TOO_LONG'],
    ['--to', loopback(0)],
  ];
  for (const flags of wrong) {
    assert.equal((await runCli(t, ['replay', file, '--to', peer.url, ...flags])).status, 2, flags.join(' '));
  }
  assert.deepEqual(peer.received, []);
});
