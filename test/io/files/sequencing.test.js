import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { generateDay } from '#source/tools';
import { cliPath, eventually, runCli } from '../../support/cli.js';
import { temporaryFolder } from '../../support/environment.js';
import { fromBlocks, message, toBlocks } from '../../support/messages.js';
import { runs } from '../../support/seed.js';
import { moldPacket, moldPackets, onLineA, onLineB, pcap, udp, udpFragments } from './captures.js';
import { day, dayMessages, readBytes } from './reading.js';

const messages = dayMessages.slice(0, 60);
const lineA = moldPackets(messages, 3).map(onLineA);
const numberedFrom = (first, list) => list.map((bytes, i) => moldPacket(first + i, [bytes]));
const alternate = (a, b) => a.flatMap((packet, i) => [packet, ...b.slice(i, i + 1)]);

test('packets in any order, on lines that pack them differently, give the whole feed', async () => {
  const all = [...lineA, ...moldPackets(messages, 7).map(onLineB)];
  const property = fc.asyncProperty(fc.shuffledSubarray(all, { minLength: all.length }), async (packets) => {
    const result = await readBytes(pcap(packets));
    assert.deepEqual(
      [result.messages, result.lost, result.duplicates, result.missedAtStart],
      [messages, 0, 60, 0],
    );
  });
  await fc.assert(property, runs(50));
});

test('rotated captures from the middle of a day are whole in the wrong order too', async () => {
  const packets = numberedFrom(50_000_001, messages).map(onLineA);
  const result = await readBytes(
    Buffer.concat([pcap(packets.slice(30)), pcap(packets.slice(0, 30), { littleEndian: false })]),
  );
  assert.deepEqual(
    [result.messages, result.lost, result.duplicates, result.missedAtStart],
    [messages, 0, 0, 50e6],
  );
  assert.match(result.warnings, /^the capture starts late, 50000000 messages[^\n]*$/);
});

test('parts that are too far out of order for memory are reported, and are no duplicates', async () => {
  const large = Buffer.concat([message('P'), Buffer.alloc(60_000)]);
  const later = numberedFrom(61, [...messages, ...Array(1140).fill(large)]).map(onLineA);
  const result = await readBytes(pcap([...later, ...lineA]));
  assert.deepEqual([result.messages.length, result.duplicates], [1200, 0]);
  assert.match(result.damage, /out of order: 60 messages/);
});

test('two channels with one session name are two feeds, however alike they begin', async () => {
  const other = [...messages.slice(0, 40), ...dayMessages.slice(200, 260)];
  for (const second of [moldPackets(other, 3), moldPackets(other, 11), numberedFrom(9000, other)]) {
    const first = lineA.toSpliced(15, 1);
    for (const packets of [alternate(first, second.map(onLineB)), [...first, ...second.map(onLineB)]]) {
      const result = await readBytes(pcap(packets));
      assert.deepEqual([result.messages, result.lost, result.duplicates], [messages.toSpliced(45, 3), 3, 0]);
      assert.match(result.warnings, /several feeds[^]*192\.0\.2\.2:26477.*left out/);
    }
  }
});

test('a long A/B pair stays one feed, and the first copy wins', async () => {
  const many = fromBlocks(generateDay({ messages: 60_000, seed: 4 }));
  const pairs = moldPackets(many, 10).map((packet, i) =>
    (i % 2 ? [onLineB, onLineA] : [onLineA, onLineB]).map((on) => on(packet)),
  );
  const result = await readBytes(pcap(pairs.flat()));
  assert.ok(toBlocks(result.messages).equals(toBlocks(many)));
  assert.equal(result.duplicates, many.length);
  assert.ok(
    result.origins.every(
      ({ destinationAddress }, i) => (destinationAddress & 255) === 1 + (Math.floor(i / 10) % 2),
    ),
  );
});

test('packets that segmentation offload shows as one datagram are taken apart', async () => {
  const packets = moldPackets(messages, 3);
  const result = await readBytes(
    pcap([packets.slice(0, 7), packets.slice(7)].map((some) => udp(Buffer.concat(some)))),
  );
  assert.deepEqual([result.messages, result.warnings], [messages, '']);
});

test('fragments that were captured twice lack nothing, even if all have one id', async () => {
  const fragments = moldPackets(messages, 20).flatMap((packet) => udpFragments(packet, 200, 7));
  const result = await readBytes(pcap(fragments.flatMap((fragment) => [fragment, fragment])));
  assert.deepEqual([result.messages, result.warnings], [messages, '']);
});

test('a modified pcap is read, in either byte order', async () => {
  for (const littleEndian of [true, false])
    assert.deepEqual((await readBytes(pcap(lineA, { modified: true, littleEndian }))).messages, messages);
});

test('two days in one file draw one warning, whatever their size', async () => {
  for (const one of [day, generateDay({ messages: 30_000, seed: 1 })]) {
    assert.equal((await readBytes(one)).warnings, '');
    assert.match((await readBytes(Buffer.concat([one, one, one]))).warnings, /^time went back, from [^\n]*$/);
  }
});

test('a snapshot at the start draws no warning, though it is sorted by type', async () => {
  const recording = toBlocks(
    Object.entries({ S: 9, R: 3, H: 10, A: 4, D: 11 }).map(([type, hour]) =>
      message(type, { timestamp: hour * 3600e9 }),
    ),
  );
  assert.equal((await readBytes(recording)).warnings, '');
  assert.match((await readBytes(Buffer.concat([recording, recording]))).warnings, /^time went back, from 11/);
});

test('--in given again reads each file in order, and sequences captures together', async (t) => {
  const cwd = temporaryFolder(t);
  const files = {
    rules: 'true : fwd(1)',
    a: toBlocks(messages.slice(0, 9)),
    b: toBlocks(messages.slice(9)),
    early: pcap(lineA.slice(0, 12)),
    late: pcap(lineA.slice(10)),
    text: 'no feed',
  };
  for (const [name, bytes] of Object.entries(files)) writeFileSync(join(cwd, name), bytes);
  const filter = (flags) => runCli(t, ['filter', 'rules', '--json', ...flags.split(' ')], { cwd });
  const [plain, captures, broken, missing] = await Promise.all(
    [
      '--in a --in b --workers 2 --workers 1',
      '--in late --in early',
      '--in a --in text --in b',
      '--in a --in none',
    ].map(filter),
  );
  assert.deepEqual([plain.status, JSON.parse(plain.stdout).messages], [0, 60]);
  assert.match(
    plain.stderr,
    /^warning: --workers takes one value but is given again; only the last is used\n/,
  );
  assert.deepEqual(JSON.parse(captures.stdout), {
    messages: 60,
    malformed: 0,
    ports: { 1: 60 },
    duplicates: 6,
    lost: 0,
  });
  assert.deepEqual([broken.status, JSON.parse(broken.stdout).messages], [1, 9]);
  assert.match(broken.stderr, /b was not read[^]*text seems to be text/);
  assert.deepEqual([missing.status, missing.stdout], [1, '']);
});

test('a pipe that falls quiet gives its last message without waiting for the next', async (t) => {
  for (const bytes of [toBlocks(messages), pcap(lineA)]) {
    const dump = spawn(process.execPath, [cliPath, 'dump', '-']);
    t.after(() => dump.kill());
    let text = '';
    dump.stdout.on('data', (chunk) => (text += chunk));
    dump.stdin.write(bytes);
    await eventually(() => /^60 /m.test(text));
    dump.stdin.end();
    assert.deepEqual(await once(dump, 'close'), [0, null]);
  }
});
