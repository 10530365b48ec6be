import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { UserError } from '#source/common';
import { loadFormat } from '#source/format';
import { FeedStats, MessagePrinter } from '#source/tools';
import { itch, toBlocks } from '../../support/messages.js';
import { moldPacket, moldPackets, pcap, pcapng, udp, udpFragments } from './captures.js';
import { dayMessages, readBytes } from './reading.js';
import { runs } from '../../support/seed.js';

// For a long run: RUNS=200 SEED=7 node --test test/io/files/fuzz.test.js
const settings = runs(250);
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
const captures = [
  pcap(traffic, { link: 'doubleVlan' }),
  pcap(traffic, { link: 'cooked', snap: 120, littleEndian: false }),
  pcapng(traffic, { nanoseconds: true }),
  pcapng(traffic, { simple: true, link: 'raw' }),
];

const edit = fc.record({
  at: fc.oneof(fc.nat(150), fc.noBias(fc.nat(6000))),
  remove: fc.constantFrom(0, 1, 1, 1, 1, 2, 4, 9999),
  fill: fc.oneof(fc.constantFrom(0, 1, 127, 255), fc.nat(255)),
  keepsLength: fc.nat(9).map(Boolean),
});

function mutate(bytes, { at, remove, fill, keepsLength }) {
  const start = at % (bytes.length + 1);
  const inserted = Buffer.alloc(keepsLength ? remove % 9999 : 1, fill);
  return Buffer.concat([bytes.subarray(0, start), inserted, bytes.subarray(start + remove)]);
}

async function outcome(bytes, options) {
  try {
    return await readBytes(bytes, options);
  } catch (error) {
    if (error instanceof UserError) return { refusal: error.message };
    throw error;
  }
}

for (const [name, seeds] of Object.entries({ files, captures })) {
  test(`mutated ${name} give messages or a clear refusal, the same however they are parted`, async () => {
    const inputs = [fc.constantFrom(...seeds), fc.array(edit, { maxLength: 8 }), fc.constantFrom(...formats)];
    const property = fc.asyncProperty(
      ...inputs,
      fc.integer({ min: 5, max: 300 }),
      async (seed, edits, format, step) => {
        const bytes = edits.reduce(mutate, seed);
        const whole = await outcome(bytes, { format });
        assert.deepEqual(await outcome(bytes, { format, step }), whole);
        assert.ok(whole.refusal || whole.damage || whole.warnings || whole.messages.length > 0);
      },
    );
    await fc.assert(property, settings);
  });
}

test('mutated gzip gives the true messages, or says that it is damaged', async () => {
  const packed = Buffer.concat([gzipSync(files[0].subarray(0, 300)), gzipSync(files[0].subarray(300))]);
  const property = fc.asyncProperty(fc.array(edit, { maxLength: 3 }), async (edits) => {
    const result = await outcome(edits.reduce(mutate, packed));
    if (!result.refusal && !result.damage) assert.deepEqual(result.messages, messages);
  });
  await fc.assert(property, settings);
});

test('any message prints as one line of plain ASCII, and is counted', () => {
  const types = itch.messages.map(({ typeCode }) => typeCode);
  const typed = fc.tuple(
    fc.constantFrom(...types),
    fc.uint8Array({ minLength: 10, maxLength: 60, size: 'max' }),
  );
  const anyMessage = fc.oneof(
    typed.map(([type, rest]) => Buffer.of(type, ...rest)),
    fc.uint8Array().map(Buffer.from),
  );
  const [text, json, csv] = ['text', 'json', 'csv'].map((style) => new MessagePrinter(itch, style));
  const stats = new FeedStats(itch);
  const columns = csv.take().toString().split(',').length;
  const property = fc.property(anyMessage, (bytes) => {
    const block = new Uint8Array(toBlocks([bytes]));
    for (const sink of [text, json, csv, stats]) sink.takeBlocks(new DataView(block.buffer), 0, block.length);
    const lines = [text, json, csv].map((printer) => printer.take().toString('latin1'));
    for (const line of lines) assert.match(line, /^[ -~]*\n$/);
    assert.equal(typeof JSON.parse(lines[1]), 'object');
    assert.equal(lines[2].replace(/"[^"]*"/g, '').split(',').length, columns);
  });
  fc.assert(property, settings);
  assert.equal(stats.result().messages + stats.result().malformed, settings.numRuns);
});
