import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileParts, FrameKind, FrameReader, JournalDamage } from '#source/io';
import { FakeDisk } from './fake-disk.js';

const BODIES = ['first', 'the second frame', 'last'];
const whole = Buffer.concat(fileParts(BODIES.map((body) => [FrameKind.Records, Buffer.from(body)])));
/** Where the file's header and each frame end. */
const ENDS = [16, 40, 72, 96];

function read(bytes) {
  const disk = new FakeDisk();
  disk.files.set('1.log', bytes);
  const reader = new FrameReader(disk, disk.list()[0]);
  const bodies = [];
  try {
    for (let frame = reader.next(); frame; frame = reader.next()) bodies.push(frame.body.toString());
  } catch (error) {
    assert.ok(error instanceof JournalDamage);
    return { bodies, damageAt: Number(/at byte (\d+)/.exec(error.message)[1]) };
  }
  return { bodies, isTorn: reader.isTorn };
}

test('a file that is cut at any byte gives its whole frames, and is torn', () => {
  for (let length = 1; length <= whole.length; length++) {
    const bodies = BODIES.filter((_, frame) => ENDS[frame + 1] <= length);
    assert.deepEqual(read(whole.subarray(0, length)), { bodies, isTorn: !ENDS.includes(length) });
  }
});

test('a wrong bit in any frame is never read as data, and only in the last does it pass for a tear', () => {
  for (let at = ENDS[0]; at < whole.length; at++) {
    const bytes = Buffer.from(whole);
    bytes[at] ^= 1 << (at % 8);
    const frame = ENDS.findLastIndex((end) => end <= at);
    const outcome = frame === BODIES.length - 1 ? { isTorn: true } : { damageAt: ENDS[frame] };
    assert.deepEqual(read(bytes), { bodies: BODIES.slice(0, frame), ...outcome });
  }
});
