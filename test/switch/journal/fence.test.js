import assert from 'node:assert/strict';
import { test } from 'node:test';
import { encodeDecision, Origin, recordBytes } from '#source/common';
import { Fence } from '#source/switch';

/** A fence over a log, which both write into one transcript. */
function fenced(start = {}, isWritable = () => true) {
  const transcript = [];
  const clock = { nowNs: 0 };
  const log = {
    length: 0,
    takeBlocks(_view, start, end, { sequence }) {
      log.length += recordBytes(end - start);
      transcript.push(`message ${sequence}`);
    },
    decide(decision) {
      log.length += encodeDecision(decision).length;
      transcript.push(decision.kind === 'renew' ? `renew ${decision.skip}` : decision.kind);
    },
  };
  const store = {
    write: ({ position, sequence }) => transcript.push(`mark ${position} ${sequence}`) && isWritable(),
  };
  const fence = new Fence(log, store, clock, () => 'seed', { position: 0, next: 1, doubtUntil: 0, ...start });
  const block = new DataView(Uint8Array.of(0, 1, 65).buffer);
  const take = (sequence) => fence.takeBlocks(block, 0, 3, Object.assign(new Origin(), { sequence }));
  const idle = () => ((clock.nowNs += 1e9), fence.poll());
  return { fence, transcript, take, idle, decisions: () => transcript.filter((line) => !/^m/.test(line)) };
}

test('the mark goes ahead of the messages, and is drawn in when the feed pauses', () => {
  const { transcript, take, idle } = fenced();
  [1, 2].forEach(take);
  idle();
  assert.deepEqual(transcript, ['mark 0 18', 'message 1', 'message 2', 'mark 0 3']);
});

test('messages without numbers cannot come again, so the journal must hold them all', () => {
  const { transcript, take, idle } = fenced();
  [0, 0].forEach(take);
  idle();
  assert.deepEqual(transcript, ['mark Infinity 0', 'message 0', 'message 0', 'mark 96 1']);
});

test('a loss costs the sessions only if an earlier run may have sent what was lost', () => {
  const afterTaking = (sequences) => {
    const { fence, take, decisions } = fenced({ doubtUntil: 4 });
    sequences.forEach(take);
    fence.decide({ kind: 'loss', first: sequences.length + 1, count: 5, seed: '' });
    return decisions();
  };
  assert.deepEqual(afterTaking([1]), ['renew 2', 'loss']);
  assert.deepEqual(afterTaking([1, 2, 3]), ['loss']);
});

test('a mark that can be neither moved nor removed ends the sessions that it vouches for, once', () => {
  const { transcript, take, idle } = fenced({}, () => false);
  take(1);
  idle();
  take(2);
  assert.deepEqual(transcript, ['mark 0 18', 'renew 0', 'message 1', 'message 2']);
});
