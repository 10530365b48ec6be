import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { generateDay } from '#source/tools';
import { needs } from '../../support/environment.js';
import { toBlocks } from '../../support/messages.js';
import { moldPackets, pcap, udp } from './captures.js';
import { day, dayMessages, readBytes } from './reading.js';

const withZstd = needs({ tools: ['zstd'] });
const zstd = (input, ...flags) => execFileSync('zstd', ['-c', ...flags], { input, maxBuffer: 1 << 26 });
const SKIPPABLE = Buffer.from('502a4d18020000006869', 'hex');

test(
  'zstd: one frame or many, with skippable ones and a long window, however the reads part it',
  withZstd,
  async () => {
    const frames = Buffer.concat([
      SKIPPABLE,
      zstd(day.subarray(0, 99)),
      zstd(''),
      zstd(day.subarray(99)),
      SKIPPABLE,
    ]);
    const capture = pcap(moldPackets(dayMessages, 5).map((packet) => udp(packet)));
    for (const bytes of [zstd(day), zstd(day, '--long=30'), frames, zstd(capture)]) {
      for (const step of [61, Infinity]) {
        const { messages, damage } = await readBytes(bytes, { step });
        assert.deepEqual({ messages, damage }, { messages: dayMessages, damage: undefined });
      }
    }
  },
);

test('zstd: a file larger than any buffer is whole, and a cut one gives a true start', withZstd, async () => {
  const large = generateDay({ messages: 150_000, seed: 2 });
  const packed = zstd(large, '-1');
  assert.ok(toBlocks((await readBytes(packed)).messages).equals(large));
  const { messages, damage } = await readBytes(packed.subarray(0, 200_000));
  const start = toBlocks(messages);
  assert.ok(start.length > 200_000 && start.equals(large.subarray(0, start.length)));
  assert.match(damage, /\(unpacked\).*cut short at byte 200000 of the zstd file/);
});

test('zstd: a wrong checksum, or something else after the frames, is damage', withZstd, async () => {
  const packed = zstd(day);
  const trailed = await readBytes(Buffer.concat([packed, Buffer.from('something else')]));
  assert.deepEqual(trailed.messages, dayMessages);
  assert.match(trailed.damage, new RegExp(`cannot be unpacked after byte ${packed.length} `));
  packed[packed.length - 1] ^= 1;
  const wrong = await readBytes(packed);
  assert.deepEqual(wrong.messages, dayMessages);
  assert.match(wrong.damage, /checksum/);
});
