import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { Worker } from 'node:worker_threads';
import { bodyEnd, nextRecord, Origin, RECORD_BODY, RECORD_ORIGIN } from '#source/common';
import { createSharedRing, LogReader } from '#source/switch';
import { range } from '../../protocols/mold/wire.js';
import { eventually } from '../../support/cli.js';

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
