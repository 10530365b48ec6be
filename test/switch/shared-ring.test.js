import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { Worker } from 'node:worker_threads';
import { createBell, createSharedRing, StreamReader } from '#source/switch';
import { eventually } from '../support/cli.js';
import { range } from '../protocols/mold/wire.js';

const RUNS = 3000;

test('a full ring holds the writer back, and every reader sees every run and signal in order', async () => {
  const ring = createSharedRing(1 << 14, 2);
  const writer = new Worker(new URL('write-stream.js', import.meta.url), {
    workerData: { ring, bell: createBell(), runs: RUNS },
  });
  const finished = once(writer, 'message');
  const seen = [[], []];
  const readers = seen.map(
    (list, index) =>
      new StreamReader(ring, index, {
        takeBlocks: (view, start, end, origin) =>
          list.push([view.getUint32(end - 4), end - start, origin.sourcePort]),
        signal: (signal) => list.push(signal),
      }),
  );
  const expected = range(1, RUNS).flatMap((run) => [
    [run, 4 + (run % 200), run],
    ...(run % 7 === 0 ? [3] : []),
  ]);
  await eventually(() => {
    for (const reader of readers) reader.step();
    return seen.every((list) => list.length >= expected.length);
  });
  assert.deepEqual(seen, [expected, expected]);
  assert.ok((await finished)[0].waits > 0);
});
