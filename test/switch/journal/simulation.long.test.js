import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runs } from '../../support/seed.js';
import { simulate, unbroken } from './simulation.js';

async function forEachSeed(count, check) {
  const { seed, numRuns } = runs(count);
  for (let each = seed * 1e6; each < seed * 1e6 + numRuns; each++)
    await check(each).catch((error) => {
      throw new Error(`with the simulation's seed ${each}`, { cause: error });
    });
}

test('through kill -9 and torn writes, a feed that comes again gives the streams of an unbroken switch', () =>
  forEachSeed(40, async (seed) => {
    const world = await simulate(seed, true);
    assert.deepEqual(world.witness.sent, (await unbroken(world.next - 1)).sent);
    assert.deepEqual(
      world.events.filter(({ level }) => level === 'error'),
      [],
    );
  }));

test('no crash, power cut, full disk, damage, loss or change of rules makes a number name two messages', async () => {
  const kinds = new Set();
  await forEachSeed(160, async (seed) => {
    for (const { kind } of (await simulate(seed, false)).events) kinds.add(kind);
  });
  assert.deepEqual([...kinds].sort(), ['journal-back', 'journal-damaged', 'journal-failed', 'journal-torn']);
});
