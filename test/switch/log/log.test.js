import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { Worker } from 'node:worker_threads';
import fc from 'fast-check';
import { bodyEnd, nextRecord, Origin, RECORD_BODY, RECORD_ORIGIN } from '#source/common';
import { createSharedRing, LogReader, LogWriter } from '#source/switch';
import { range } from '../../protocols/mold/wire.js';
import { eventually } from '../../support/cli.js';
import { seed } from '../../support/seed.js';

const RUNS = 3000;

function recorder(list) {
  const origin = new Origin();
  return {
    takeRecords(view, start, end) {
      for (let at = start; at < end; at = nextRecord(view, at)) {
        origin.readAt(view, at + RECORD_ORIGIN);
        list.push([
          view.getUint32(bodyEnd(view, at) - 4),
          bodyEnd(view, at) - at - RECORD_BODY,
          origin.sequence,
        ]);
      }
    },
    decide: (decision) => list.push(decision.port),
  };
}

test('a full ring holds the writer back, and every reader sees every run and decision in order', async () => {
  const ring = createSharedRing(1 << 16, 2);
  const writer = new Worker(new URL('write-log.js', import.meta.url), { workerData: { ring, runs: RUNS } });
  assert.deepEqual(await once(writer, 'message'), ['full']);
  const seen = [[], []];
  const readers = seen.map((list, index) => new LogReader(ring, index, recorder(list)));
  const expected = range(1, RUNS).flatMap((run) => [
    [run, 4 + (run % 200), run],
    ...(run % 7 === 0 ? [`p${run}`] : []),
  ]);
  await eventually(() => {
    for (const reader of readers) reader.step();
    return seen.every((list) => list.length >= expected.length);
  });
  assert.deepEqual(seen, [expected, expected]);
});

test('packets share records, and every message keeps its origin and its place among the decisions', () => {
  const packet = fc.record({
    lengths: fc.array(fc.nat(300), { minLength: 1, maxLength: 3 }),
    change: fc.oneof(
      { weight: 8, arbitrary: fc.constant(undefined) },
      fc.constantFrom(...Object.keys(new Origin()), 'unnumbered', 'decide', 'publish'),
    ),
  });
  let [packetCount, recordCount] = [0, 0];
  const property = fc.property(fc.array(packet, { size: 'large' }), (packets) => {
    const [written, read] = [[], []];
    const ring = createSharedRing(1 << 13, 1);
    const reader = new LogReader(ring, 0, {
      takeRecords(view, start, end) {
        for (let at = start; at < end; at = nextRecord(view, at), recordCount++) {
          const origin = new Origin();
          origin.readAt(view, at + RECORD_ORIGIN);
          listMessages(read, Buffer.from(view.buffer).subarray(at + RECORD_BODY, bodyEnd(view, at)), origin);
        }
      },
      decide: (decision) => read.push(decision.kind),
    });
    const drain = () => {
      writer.publish();
      while (reader.step());
    };
    const writer = new LogWriter({ ring, whileFull: drain });
    const origin = Object.assign(new Origin(), { sequence: 1 });
    for (const [index, { lengths, change }] of packets.entries()) {
      if (change === 'publish') drain();
      else if (change === 'unnumbered') origin.sequence = 0;
      else if (change === 'decide') {
        writer.decide({ kind: 'stop', keepSessions: false });
        written.push('stop');
      } else if (change)
        origin[change] = typeof origin[change] === 'number' ? origin[change] + 1 : !origin[change];
      const blocks = lengths.map((length) => Buffer.alloc(2 + length, index));
      for (const block of blocks) block.writeUInt16BE(block.length - 2);
      const run = Buffer.concat(blocks);
      writer.takeBlocks(new DataView(run.buffer, run.byteOffset), 0, run.length, origin);
      listMessages(written, run, origin);
    }
    drain();
    packetCount += packets.length;
    assert.deepEqual(read, written);
  });
  fc.assert(property, { seed });
  assert.ok(recordCount < packetCount / 2, `${packetCount} packets took ${recordCount} records`);
});

/** Moves a numbered origin on past the blocks. */
function listMessages(list, blocks, origin) {
  for (let at = 0; at < blocks.length; at += 2 + blocks.readUInt16BE(at)) {
    list.push([blocks.toString('hex', at, at + 2 + blocks.readUInt16BE(at)), { ...origin }]);
    if (origin.sequence > 0) origin.sequence++;
  }
}
