import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { test } from 'node:test';
import { startProgram } from '../../support/cli.js';
import { runs, seed } from '../../support/seed.js';
import { longestStall, simulate } from './simulation.js';

test('through crashes, torn journals, partitions, losses and changes, no number names two messages', async (t) => {
  // The test runner's hooks make promises several times slower.
  const script = fileURLToPath(new URL('simulation.js', import.meta.url));
  const { status, stderr } = await startProgram(t, process.execPath, [script, seed, runs(200).numRuns]).done;
  assert.equal(status, 0, stderr);
});

test('a member that forks past an agreed loss does not trust the roster that the loss left', () =>
  simulate(2554, false).then(({ events }) => assert.ok(events.some(({ kind }) => kind === 'cluster-fork'))));

test('a member whose first state lies past an agreed loss fetches another', async () => {
  const { events } = await simulate(2930, false);
  assert.ok(events.some(({ kind, node }) => kind === 'member-silent' && node === 1));
});

for (const [when, limitMs, fault] of [
  ['all is well', 200, () => undefined],
  ['a member has died', 200, (node) => (node.life.isAlive = false)],
  ["a member's lines are dead", 600, (node) => (node.lossInHundred = 100)],
  ['NATS is away', 1100, ({ world }) => world.nodes.forEach((node) => (node.hasNats = false))],
  ['a member has just stopped answering', 1100, (node) => (node.isCut = true)],
])
  test(`when ${when}, a loss that all share stops the feed for at most ${limitMs} ms`, async () => {
    const stalls = [];
    for (let run = 1; run <= 20; run++) stalls.push(await longestStall(run, fault));
    assert.ok(Math.max(...stalls) > 0 && Math.max(...stalls) <= limitMs, `${stalls}`);
  });

test('one fault at a time costs no message and no session', async () => {
  let changes = 0;
  for (let run = 0; run < runs(20).numRuns; run++) {
    const world = await simulate(seed + run, true);
    const harm = world.events.filter(({ kind }) => ['loss', 'cluster-fork', 'member-silent'].includes(kind));
    assert.deepEqual([harm, world.witness.sent.size], [[], 3], `seed ${seed + run}`);
    changes += world.changes;
  }
  assert.ok(changes >= runs(20).numRuns);
});
