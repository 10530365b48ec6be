import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { END, range } from '../../protocols/mold/wire.js';
import { eventually } from '../../support/cli.js';
import { temporaryFolder } from '../../support/environment.js';
import * as rig from '../rig.js';
import {
  allLevel,
  copiesOf,
  createMember,
  refsOf,
  startJetStream,
  startMembers,
  withNats,
} from './support.js';

const IDLE = '# no rules yet';

async function setsOf({ admin }) {
  return (await admin.names()).filter((name) => !name.startsWith('file:'));
}

async function startPair(t, flags, count) {
  const [nats, tap] = await Promise.all([startJetStream(t), rig.openTap(t)]);
  const rules = `port all = ${tap.url}\nstock == AAPL : fwd(all)`;
  return { nats, tap, rules, ...(await startMembers(t, nats.url, rules, flags, count)) };
}

test(
  'members send the same numbers, mend each other, agree on a loss, and the last ends the session',
  withNats,
  async (t) => {
    const { tap, members, feed } = await startPair(t, ['--workers', 2]);
    const [a, b] = members;
    await feed.orders(1, 10);
    await Promise.all([a.feed.orders(11, 20), b.feed.orders(21, 30)]);
    await feed.orders(31, 40);
    await copiesOf(tap, 40, 2);
    await feed.orders(46, 50);
    await copiesOf(tap, 50, 2);

    await feed.end(51);
    await feed.orders(1, 5, { session: 'SECOND' });
    await eventually(
      () => tap.messages(tap.sessions()[1] ?? '-').length === 10,
      'the second session from both',
    );
    const first = await a.counts();
    assert.deepEqual([first.lost, first.cluster.forks], [5, 0]);
    assert.ok(first.cluster.mended >= 10);
    await b.feed.orders(6, 7, { session: 'SECOND' });
    await copiesOf(tap, 7, 3);
    assert.ok(!tap.packets.some(({ count, session }) => count === END && session === tap.sessions()[1]));
    await b.counts();
    assert.equal((await tap.ended(1)).sequence, 8);
    assert.deepEqual(refsOf(tap), [[...range(1, 40), ...range(46, 50)], range(1, 7)]);
  },
);

test(
  'a put, a reload and a pause at any member are live on all, and on one that joins later',
  withNats,
  async (t) => {
    const { nats, tap, rules, members, feed } = await startPair(t);
    const [a, b] = members;
    const [desk, other] = await Promise.all([rig.openTap(t), rig.openTap(t)]);
    await feed.orders(1, 5);
    await copiesOf(tap, 5, 2);
    const puts = await Promise.all([
      a.run.alpha.put('one', `port desk = ${desk.url}\nstock == AAPL : fwd(desk)`),
      b.run.beta.put('two', `port desk = ${other.url}\nstock == MSFT : fwd(desk)`),
    ]);
    for (const { status, text } of puts) assert.equal(status, 200, text);
    for (const { run } of members) assert.deepEqual(await setsOf(run), ['alpha/one', 'beta/two']);
    await eventually(() => existsSync(join(b.site.state, 'alpha/one.rules')), 'the copy of the set');
    await feed.orders(6, 10);
    await copiesOf(desk, 10, 2);

    assert.equal((await b.run.alpha.call('POST', '/v1/ports/desk:pause')).status, 200);
    const c = await createMember(t, nats.url, rules);
    await c.start();
    await allLevel([a, b, c]);
    assert.deepEqual(await setsOf(c.run), ['alpha/one', 'beta/two']);
    const [listed, metrics] = await Promise.all([
      rig.succeed(t, ['ctl', 'counters', '--control', new URL(c.run.url).host]),
      c.run.nobody.get('/metrics'),
    ]);
    assert.match(listed.stdout, /^member +standing +next +lag\n(\d +level +11 +0\n){3}/m);
    assert.match(metrics.text, /^itchswitch_cluster_level_members 3$/m);
    await Promise.all([feed.orders(11, 15), c.feed.orders(11, 15)]);
    await copiesOf(tap, 15, 3);
    assert.equal(desk.refs().includes(11), false);
    assert.equal((await c.run.alpha.call('POST', '/v1/ports/desk:resume')).status, 200);
    await copiesOf(desk, 15, 3);

    assert.equal((await c.run.beta.delete('two')).status, 200);
    await writeFile(a.site.rules, rules.replace('AAPL', 'MSFT'));
    a.run.child.kill('SIGHUP');
    await Promise.all(
      [a, b, c].map(({ run }) =>
        eventually(async () => (await run.counters()).totals.reloads === (run === c.run ? 2 : 4)),
      ),
    );
    await Promise.all([feed.orders(16, 20), c.feed.orders(16, 20)]);
    await copiesOf(desk, 20, 3);
    assert.deepEqual(await setsOf(b.run), ['alpha/one']);
    assert.deepEqual([refsOf(tap), refsOf(desk)], [[range(1, 15)], [range(6, 20)]]);
  },
);

test(
  'while NATS is away the feed flows, gaps are mended, changes are refused, and a loss costs the sessions',
  withNats,
  async (t) => {
    const { nats, tap, members, feed } = await startPair(t);
    const [a, b] = members;
    await feed.orders(1, 5);
    await nats.stop('SIGKILL');
    await Promise.all(members.map(({ run }) => run.waitFor(/nats-away/)));
    await a.feed.orders(6, 10);
    await feed.orders(11, 15);
    await copiesOf(tap, 15, 2);
    const refused = await a.run.alpha.put('one', IDLE);
    assert.equal(refused.status, 503);
    assert.match(refused.text, /cannot reach NATS/);
    assert.equal((await b.run.admin.call('POST', '/v1/ports/all:pause')).status, 503);
    await feed.orders(21, 25);
    await copiesOf(tap, 25, 2);

    // It comes back without its data, and the members write the agreement again.
    await nats.again(temporaryFolder(t));
    await eventually(async () => (await b.run.alpha.put('one', IDLE)).status === 200, 'a put');
    await feed.orders(26, 30);
    await copiesOf(tap, 30, 2);
    assert.deepEqual(refsOf(tap), [range(1, 15), range(21, 30)]);
    assert.deepEqual(await a.run.alpha.names(), ['alpha/one']);
  },
);

test('a stall of the whole machine in the middle of a put is blamed on nobody', withNats, async (t) => {
  const { nats, members } = await startPair(t);
  const [a, b] = members;
  const signal = (name, ...programs) => programs.forEach(({ child }) => child.kill(name));
  await a.run.alpha.put('one', IDLE);
  signal('SIGSTOP', nats, b.run);
  const put = a.run.alpha.put('two', IDLE);
  await sleep(400);
  signal('SIGSTOP', a.run);
  await sleep(1500);
  signal('SIGCONT', a.run);
  await sleep(50);
  signal('SIGCONT', nats, b.run);
  const { status, text } = await put;
  assert.equal(status, 200, text);
  assert.doesNotMatch((await a.run.stop()).stderr, /nats-away|member-lost/);
});

test(
  'a change without a frozen member renews only the ports that it changes, and that member falls silent and returns',
  withNats,
  async (t) => {
    const { tap, members, feed } = await startPair(t);
    const [a, b] = members;
    const desk = await rig.openTap(t);
    const put = async (condition) => {
      const { status, text } = await a.run.alpha.put(
        'one',
        `port desk = ${desk.url}\n${condition} : fwd(desk)`,
      );
      assert.equal(status, 200, text);
    };
    await put('stock == AAPL');
    await feed.orders(1, 5);
    await copiesOf(desk, 5, 2);
    b.run.child.kill('SIGSTOP');
    await put('order_ref > 7');
    await feed.orders(6, 10);
    await copiesOf(desk, 10, 1);
    b.run.child.kill('SIGCONT');
    await b.run.waitFor(/member-silent[^]*this member is level/);
    await allLevel(members);
    await feed.orders(11, 15);
    await Promise.all([copiesOf(desk, 15, 2), copiesOf(tap, 15, 2)]);
    assert.deepEqual(refsOf(tap), [range(1, 15)]);
    assert.deepEqual(refsOf(desk).slice(1), [range(8, 15)]);
    assert.equal((await b.cluster()).silences, 1);
    const [asTeam, asAdmin] = await Promise.all(
      ['alpha', 'admin'].map((who) => a.run[who].call('GET', '/v1/activity')),
    );
    const addresses = ({ json }) =>
      json.events.filter((event) => /^member-/.test(event.kind) && /127\.0/.test(JSON.stringify(event)));
    assert.deepEqual(addresses(asTeam), []);
    assert.ok(addresses(asAdmin).some(({ kind }) => kind === 'member-lost'));
  },
);

test(
  'when all members have died, one with a journal goes on with the sessions and the sets',
  withNats,
  async (t) => {
    const [nats, tap] = await Promise.all([startJetStream(t), rig.openTap(t)]);
    const journal = join(temporaryFolder(t), 'journal');
    const [a, b] = await Promise.all([
      createMember(t, nats.url, '', ['--journal', journal]),
      createMember(t, nats.url, ''),
    ]);
    await b.start();
    await b.run.alpha.put('one', `port desk = ${tap.url}\nstock == AAPL : fwd(desk)`);
    await b.feed.orders(1, 5);
    await copiesOf(tap, 5, 1);
    await a.start();
    await Promise.all([a, b].map(({ feed }) => feed.orders(6, 10)));
    await copiesOf(tap, 10, 2);
    await b.run.stop('SIGKILL');
    await a.run.stop('SIGUSR2');
    await a.start();
    await a.feed.orders(11, 15);
    await copiesOf(tap, 15, 1);
    assert.deepEqual(refsOf(tap), [range(1, 15)]);

    // One without a journal cannot know the numbering, but has the sets.
    await a.run.stop('SIGKILL');
    const c = await createMember(t, nats.url, '');
    await c.start();
    await c.feed.orders(16, 20);
    await copiesOf(tap, 20, 1);
    assert.deepEqual(refsOf(tap), [range(1, 15), range(16, 20)]);
  },
);
