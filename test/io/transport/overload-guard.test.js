import assert from 'node:assert/strict';
import { test } from 'node:test';
import { OverloadGuard } from '#source/io';

/** Packets that the reader takes in a millisecond, and that the buffer holds. */
const [READ, BUFFER] = [10, 3000];

/** Acts out a line, a millisecond at a time. Each phase is its length, the packets in each millisecond, and those read. */
function play(...phases) {
  const clock = { nowNs: 0 };
  const line = { share: 1, leastShare: 1, drops: 0, backlogsMs: [] };
  const guard = new OverloadGuard(clock, {
    // A damaged packet every 10 ms counts as a drop too.
    kernelDrops: () => line.drops + Math.floor(clock.nowNs / 10e6),
    limitBacklog(share) {
      line.share = share;
      line.leastShare = Math.min(line.leastShare, share);
    },
  });
  const arrivals = [];
  for (const [milliseconds, arriving, read = READ] of phases) {
    for (let left = milliseconds; left > 0; left--, clock.nowNs += 1e6) {
      for (let packet = 0; packet < arriving; packet++) {
        if (arrivals.length < line.share * BUFFER) arrivals.push(clock.nowNs);
        else line.drops++;
      }
      const [first] = arrivals.splice(0, read);
      if (first !== undefined) guard.note(clock.nowNs - first);
    }
    line.backlogsMs.push(arrivals.length / READ);
  }
  return line;
}

for (const times of [1.5, 2, 10]) {
  test(`an overload of ${times} times the top rate leaves a short backlog, and then the whole buffer`, () => {
    const { backlogsMs, share } = play([1500, times * READ], [200, 2]);
    assert.ok(backlogsMs[0] < 60, `${backlogsMs[0]} ms were left`);
    assert.deepEqual([backlogsMs[1], share], [0, 1]);
  });
}

test('a burst that fits the buffer loses nothing', () => {
  const { drops, leastShare } = play([290, 2 * READ], [1000, 5]);
  assert.deepEqual([drops, leastShare], [0, 1]);
});

test('a stall or a short burst loses only what the whole buffer cannot hold', () => {
  for (const phase of [
    [1000, 8, 0],
    [20, 40 * READ],
  ]) {
    const { drops, leastShare } = play(phase, [3000, 8]);
    assert.ok(drops > 0);
    assert.equal(leastShare, 1);
  }
});
