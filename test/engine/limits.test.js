import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { Origin, UserError } from '#source/common';
import { MAX_LIVE_ORDERS, MAX_WINDOW_BYTES, NO_ROOM, Pipeline, prepare, WindowHeap } from '#source/engine';
import { message, toBlocks } from '../support/messages.js';
import { build, pipelineFor, tally, viewOf } from './harness.js';
import { runs } from '../support/seed.js';

const LINE_WORDS = 8;
const ALL_WORDS = MAX_WINDOW_BYTES / 8 - LINE_WORDS;

const adds = (count) =>
  Array.from({ length: count }, (_, index) =>
    message('A', { stock: 'AAPL', side: 'B', shares: 1, price: 1, order_ref: index + 1 }),
  );

/** Takes all but `words` of a pipeline's window memory. Pages that nothing writes to cost nothing. */
function leaveWindowWords(pipeline, words) {
  pipeline.session.aggregates.heap.allocate(ALL_WORDS - words);
  return pipeline;
}

/** Checks that the messages before the one that passes a limit get their verdicts, and that a reset clears the fault. */
function assertStopsAfter(pipeline, count, pattern) {
  const view = viewOf(toBlocks(adds(count + 5)));
  let verdicts = 0;
  assert.throws(
    () => {
      for (let at = 0; at < view.byteLength; verdicts += pipeline.verdictCount)
        at = pipeline.judge(view, at, view.byteLength, new Origin());
    },
    (error) => error instanceof UserError && pattern.test(error.message),
  );
  assert.equal(verdicts, count);
  pipeline.reset();
  assert.equal(tally(pipeline, adds(count + 5)), '1'.repeat(count + 5));
}

test('past the limit on window memory it gives all earlier verdicts, and then a clear error', () => {
  // There is room for the cell and a ring of 128, but not for the next ring beside them.
  const pipeline = leaveWindowWords(pipelineFor('sum(shares, 1000) > 0 : fwd(1)'), 300);
  assertStopsAfter(pipeline, 128, /memory limit of 2048 MiB while feeding sum\(shares, 1000\)/);
});

test('past the limit on live orders it gives all earlier verdicts, and then a clear error', () => {
  const pipeline = pipelineFor('port 1 book\ntrue : fwd(1)');
  pipeline.session.followed.orders.size = MAX_LIVE_ORDERS - 10;
  assertStopsAfter(pipeline, 10, /more live orders than the limit of 33554432/);
});

test("a window whose length is changed again and again leaves the others' memory alone", () => {
  const withWindow = (length) => {
    const { program } = build(`sum(shares, ${length}) > 0 : fwd(1)\ncount(1s) > 0 : fwd(2)`);
    const [changing, steady] = program.aggregates;
    return prepare({ ...program, aggregates: [{ ...changing, maxBytes: 2 ** 20 }, steady] });
  };
  const pipeline = leaveWindowWords(new Pipeline(withWindow(500)), 120_000);
  for (let length = 600; length < 850; length++) {
    pipeline.load(withWindow(length));
    const feed = adds(length).slice(0, 520);
    // The steady window forgets each round's messages in the next.
    for (const bytes of feed) bytes.writeUIntBE(length * 2e9, 5, 6);
    assert.equal(tally(pipeline, feed), '2'.repeat(feed.length), `at length ${length}`);
  }
});

test('blocks never overlap, and all the memory is whole again once they are freed', () => {
  const size = fc.oneof(fc.integer({ min: 1, max: 40 }), fc.integer({ min: 1, max: 3000 }));
  const steps = fc.array(fc.oneof(fc.record({ size }), fc.record({ free: fc.nat() })), {
    maxLength: 300,
    size: 'max',
  });
  const holds = fc.property(steps, (all) => {
    const heap = new WindowHeap();
    const live = [];
    const release = (index) => {
      const [{ block, size, mark }] = live.splice(index, 1);
      assert.ok(heap.words.subarray(block, block + size).every((word) => word === mark));
      heap.free(block, size);
    };
    for (const [mark, { size, free }] of all.entries()) {
      if (size !== undefined) {
        const block = heap.allocate(size);
        assert.equal(block % LINE_WORDS, 0);
        heap.words.fill(mark, block, block + size);
        live.push({ block, size, mark });
      } else if (live.length > 0) release(free % live.length);
    }
    while (live.length > 0) release(live.length >> 1);
    assert.equal(heap.usedWords, 0);
    assert.deepEqual([...heap.words.subarray(0, LINE_WORDS)], Array(LINE_WORDS).fill(0));
    assert.equal(heap.allocate(ALL_WORDS), LINE_WORDS);
    assert.throws(() => heap.allocate(1), NO_ROOM);
  });
  fc.assert(holds, runs(100));
});
