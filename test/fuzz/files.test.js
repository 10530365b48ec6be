// Feed files, and the messages in them.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { UserError } from '#source/common';
import { loadFormat } from '#source/format';
import { FeedStats, MessagePrinter } from '#source/tools';
import {
  ipPacket,
  moldPacket,
  moldPackets,
  pcap,
  pcapng,
  shorts,
  udp,
  udpFragments,
} from '../io/files/captures.js';
import { dayMessages, readBytes } from '../io/files/reading.js';
import { needs } from '../support/environment.js';
import { itch, toBlocks } from '../support/messages.js';
import { assertClear, damagedBytes, fuzz } from './fuzzer.js';

const formats = [itch, itch, itch, loadFormat('telemetry')];
const messages = dayMessages.filter((_, i) => i % 12 === 0);
const traffic = [
  ...moldPackets(messages, 2).flatMap((packet) => [udp(packet), udp(packet, { port: 2 })]),
  ...udpFragments(moldPacket(26, messages.slice(0, 6)), 64, 1),
  udp(moldPacket(32, [], { count: 0xffff })),
  udp(moldPacket(1, messages.slice(0, 2), { session: 'NEXT' })),
];
const files = [
  toBlocks(messages),
  Buffer.concat(messages),
  Buffer.concat(messages.flatMap((bytes) => [Buffer.alloc(2), bytes])),
];
const inGre = (ip) =>
  ipPacket(Buffer.concat([shorts(0xb000, 0x0800, 1, 0, 2, 2, 3, 3), ip]), { protocol: 47 });
const inVxlan = (ip) => udp(Buffer.concat([shorts(0x0c00, 1, 1, 0), ip]), { port: 4790 });
const KINDS = {
  recordings: files,
  pcap: [
    pcap(traffic, { link: 'doubleVlan' }),
    pcap(traffic, { link: 'cooked', snap: 120, littleEndian: false }),
    pcap(traffic.map(inGre).map(inVxlan)),
  ],
  pcapng: [pcapng(traffic, { nanoseconds: true }), pcapng(traffic, { simple: true, link: 'raw' })],
};

async function outcome(bytes, options) {
  try {
    return await readBytes(bytes, options);
  } catch (error) {
    if (error instanceof UserError) return { damage: error.message };
    throw error;
  }
}

for (const [name, samples] of Object.entries(KINDS)) {
  test(`${name}, with the same outcome however the reads part them`, (t) => {
    const inputs = fc.tuple(
      damagedBytes(samples),
      fc.constantFrom(...formats),
      fc.integer({ min: 5, max: 300 }),
    );
    return fuzz(t, 200, inputs, async ([bytes, format, step]) => {
      const whole = await outcome(bytes, { format });
      assert.deepEqual(await outcome(bytes, { format, step }), whole);
      assert.ok(whole.damage || whole.warnings || whole.messages.length > 0);
      if (whole.damage) assertClear(whole.damage);
      return whole.damage === undefined;
    });
  });
}

for (const [name, pack, options] of [
  ['gzip', gzipSync, {}],
  ['zstd', (input) => execFileSync('zstd', ['-c'], { input }), needs({ tools: ['zstd'] })],
]) {
  test(`${name}, which gives the true messages or says that it is damaged`, options, (t) => {
    const packed = Buffer.concat([pack(files[0].subarray(0, 300)), pack(files[0].subarray(300))]);
    return fuzz(t, 200, damagedBytes([packed]), async (bytes) => {
      const result = await outcome(bytes);
      if (result.damage) assertClear(result.damage);
      else assert.deepEqual(result.messages, messages);
      return result.damage === undefined;
    });
  });
}

test('messages, each of which prints as one line of plain ASCII, and is counted', (t) => {
  const [text, json, csv] = ['text', 'json', 'csv'].map((style) => new MessagePrinter(itch, style));
  const stats = new FeedStats(itch);
  const columns = csv.take().toString().split(',').length;
  const typed = fc
    .tuple(fc.constantFrom(...itch.messages), fc.uint8Array({ minLength: 60, maxLength: 60 }))
    .map(([{ typeCode, length }, rest]) => Buffer.of(typeCode, ...rest.subarray(1, length)));
  return fuzz(t, 250, damagedBytes(typed), (bytes) => {
    const before = stats.result();
    const block = new Uint8Array(toBlocks([bytes.subarray(0, 0xffff)]));
    for (const sink of [text, json, csv, stats]) sink.takeBlocks(new DataView(block.buffer), 0, block.length);
    const lines = [text, json, csv].map((printer) => printer.take().toString('latin1'));
    for (const line of lines) assert.match(line, /^[ -~]*\n$/);
    assert.equal(typeof JSON.parse(lines[1]), 'object');
    assert.equal(lines[2].replace(/"[^"]*"/g, '').split(',').length, columns);
    const { messages: good, malformed } = stats.result();
    assert.equal(good + malformed, before.messages + before.malformed + 1);
    return malformed === before.malformed;
  });
});
