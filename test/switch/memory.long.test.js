import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { RingPool, Sweeper } from '#source/switch';
import { header, parse, range } from '../protocols/mold/wire.js';
import { eventually } from '../support/cli.js';
import { needs } from '../support/environment.js';
import { allLevel, startJetStream, startMembers } from './cluster/support.js';
import * as rig from './rig.js';

function residentMiB(pid) {
  return /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1] / 1024;
}

function shrinksTo(pid, mib) {
  return eventually(
    () => residentMiB(pid) < mib,
    () => `${mib} MiB; it has ${residentMiB(pid)}`,
  );
}

test(
  'a sweeper frees shared memory that was dropped, once the process has grown',
  needs({ linux: true }),
  async () => {
    const before = residentMiB(process.pid);
    const sweeper = new Sweeper(128 << 20);
    const tables = [new Uint8Array(new SharedArrayBuffer(64 << 20)).fill(1)];
    assert.equal(sweeper.look(), false);
    tables.push(new Uint8Array(new SharedArrayBuffer(128 << 20)).fill(1));
    tables.length = 0;
    assert.deepEqual([sweeper.look(), sweeper.look()], [true, false]);
    await shrinksTo(process.pid, before + 64);
  },
);

test('the rings of many ports all serve the next session', () => {
  const pool = new RingPool(1 << 16);
  const takeAll = () => range(1, 200).map(() => pool.take(1));
  const first = takeAll();
  for (const ring of first) {
    pool.giveBack(ring);
    ring.release();
  }
  const buffers = new Set(first.map((ring) => ring.memory.buffer));
  assert.ok(takeAll().every((ring) => buffers.has(ring.memory.buffer)));
});

test('ports that have been replaced leave no memory behind', needs({ linux: true }), async (t) => {
  const taps = [await rig.openTap(t), await rig.openTap(t)];
  const version = (turn) => `port p${turn} = ${taps[turn % 2].url}\ntrue : fwd(p${turn})`;
  const rules = rig.ruleFile(t, version(0));
  const flags = ['--feed', rig.ANY_PORT, '--serve-rewind', rig.ANY_PORT];
  const run = await rig.startRun(t, [rules.path, ...flags, '--journal', join(rules.folder, 'journal')]);
  const before = residentMiB(run.child.pid);
  for (const turn of range(1, 100)) {
    rules.save(version(turn));
    run.child.kill('SIGHUP');
    await eventually(() => taps[turn % 2].sessions().length > turn >> 1, `port p${turn} to begin`);
  }
  await shrinksTo(run.child.pid, before + 64);
});

test("a port that takes over another's rewind memory serves its own messages alone", async (t) => {
  const [old, next, client] = [await rig.openTap(t), await rig.openTap(t), await rig.openSocket(t)];
  const options = { serveRewind: rig.ANY_PORT };
  const { running, rules, feed } = await rig.startRig(t, `port old = ${old.url}\ntrue : fwd(old)`, options);
  await feed.orders(1, 20);
  await old.got(20);
  rules.save('');
  await running.reload();
  // The end is repeated for as long as the ring is served.
  await eventually(() => performance.now() - old.packets.at(-1).atMs > 3000, 'the old port to close');
  rules.save(`port next = ${next.url}\ntrue : fwd(next)`);
  await running.reload();
  await feed.orders(21, 23);
  await next.got(3);
  const replies = [];
  client.on('message', (bytes) => replies.push(parse(bytes)));
  for (const tap of [old, next])
    client.send(header(1, 20, tap.sessions()[0]), rig.portOf(running.serveRewind), '127.0.0.1');
  const { session, messages } = await eventually(() => replies[0], 'a reply');
  assert.deepEqual([session, messages.map(rig.refOf)], [next.sessions()[0], [21, 22, 23]]);
});

test(
  'members give back the memory of a state that one has fetched from the other',
  needs({ linux: true, tools: ['nats-server'] }),
  async (t) => {
    const [nats, tap] = await Promise.all([startJetStream(t), rig.openTap(t)]);
    const { members, feed } = await startMembers(t, nats.url, '', ['--books']);
    const [a, b] = members;
    // References that lie far apart touch every page of the hash table, which makes the state large.
    for (const number of range(1, 5000)) await feed.orders(number, number, { order_ref: number << 12 });
    for (const { run } of members)
      await eventually(async () => (await run.counters()).totals.messages === 5000, 'the orders');
    const before = members.map(({ run }) => residentMiB(run.child.pid));
    for (const turn of range(1, 3)) {
      b.run.child.kill('SIGSTOP');
      const { status, text } = await a.run.alpha.put(
        'one',
        `port desk = ${tap.url}\nshares > ${turn} : fwd(desk)`,
      );
      assert.equal(status, 200, text);
      await feed.orders(5000 + turn);
      b.run.child.kill('SIGCONT');
      await eventually(async () => (await b.cluster()).silences >= turn, 'a silence');
      await allLevel(members);
    }
    for (const [index, { run }] of members.entries()) await shrinksTo(run.child.pid, before[index] + 48);
  },
);
