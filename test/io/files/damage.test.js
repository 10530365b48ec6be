import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { itch, message, toBlocks } from '../../support/messages.js';
import { runs } from '../../support/seed.js';
import { moldPackets, pcap, pcapng, udp } from './captures.js';
import { day, dayMessages, readBytes } from './reading.js';

const messages = dayMessages.slice(-60);
const packets = moldPackets(messages, 2).map((packet) => udp(packet));
const without = (bytes, at, count) => Buffer.concat([bytes.subarray(0, at), bytes.subarray(at + count)]);

function assertTrueStart(result, all, what) {
  assert.ok(toBlocks(result.messages).equals(toBlocks(all.slice(0, result.messages.length))), what);
  assert.match(result.damage ?? '', /damaged at byte \d+/, what);
}

test('a file that starts anywhere in a message is damaged at byte 0', async () => {
  const bytes = toBlocks(messages);
  for (let start = 0, index = 0; index < 12; start += 2 + messages[index++].length) {
    for (let skip = 1; skip < 2 + messages[index].length; skip++) {
      const result = await readBytes(bytes.subarray(start + skip));
      // The zeros of a small order reference may read as malformed messages, which are counted and never forwarded.
      const extra = result.messages.slice(0, index + 1 - messages.length);
      const types = itch.messages.map(({ typeCode }) => typeCode);
      if (
        extra.length > 0 &&
        extra.every((each) => each.length === 0 || (each.length === 1 && types.includes(each[0])))
      )
        continue;
      assert.deepEqual(result.messages, []);
      assert.match(
        result.damage,
        new RegExp(`at byte 0: .*resume ${2 + messages[index].length - skip} bytes`),
      );
    }
  }
});

test('a few bytes missing anywhere in a BinaryFILE stop it within a message of there', async () => {
  const some = messages.slice(0, 24);
  const bytes = toBlocks(some);
  for (let at = 0; at < bytes.length - 7; at++) {
    const count = 1 + (at % 7);
    const result = await readBytes(without(bytes, at, count));
    assertTrueStart(result, some, `${count} bytes at ${at}`);
    const offset = Number(/byte (\d+)/.exec(result.damage)[1]);
    assert.equal(offset, toBlocks(result.messages).length);
    assert.ok(at - offset <= 2 * 52, `${count} bytes at ${at} were reported at ${offset}`);
  }
});

const KINDS = {
  pcap: pcap(packets),
  pcapng: pcapng(packets),
  'zero prefixes': Buffer.concat(messages.flatMap((bytes) => [Buffer.alloc(2), bytes])),
  'no prefixes': Buffer.concat(messages),
};

for (const [kind, bytes] of Object.entries(KINDS)) {
  test(`${kind}: nothing is made up where bytes are missing`, async () => {
    for (let at = 500; at < 900; at++)
      assertTrueStart(await readBytes(without(bytes, at, 3)), messages, `at ${at}`);
  });
}

test('a block of zeros, or of text, among the messages is damage', async () => {
  for (const fill of [0, 'some text\n']) {
    for (let at = 2000; at < 2040; at++)
      assertTrueStart(
        await readBytes(Buffer.from(day).fill(fill, at, at + 512)),
        dayMessages,
        `${fill} at ${at}`,
      );
  }
});

test('new types, longer messages and malformed ones are no damage, wherever they stand', async () => {
  const odd = fc.oneof(
    fc.constantFrom(...messages).map((bytes) => Buffer.concat([bytes, Buffer.from('more')])),
    fc.constantFrom(...messages).map((bytes) => Buffer.concat([Buffer.from('z'), bytes.subarray(1)])),
    fc.constantFrom(Buffer.alloc(0), message('A').subarray(0, 20)),
  );
  const insertions = fc.array(fc.tuple(fc.nat(messages.length - 1), odd), { maxLength: 20 });
  const property = fc.asyncProperty(insertions, fc.integer({ min: 20, max: 3000 }), async (list, step) => {
    const all = list.reduce((sum, [at, bytes]) => sum.toSpliced(at, 0, bytes), messages);
    const result = await readBytes(toBlocks(all), { step });
    assert.deepEqual([result.messages, result.damage], [all, undefined]);
  });
  await fc.assert(property, runs(100));
});
