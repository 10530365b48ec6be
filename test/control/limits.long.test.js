import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { CompileProcess, MAX_BODY_BYTES, MAX_PENDING_BYTES, TEAM_QUOTA, Turns } from '#source/control';
import { eventually } from '../support/cli.js';
import { itch } from '../support/messages.js';
import { expectStatus, openSink, order, startControlled, tokens } from './support.js';

const lines = (count, write) => Array.from({ length: count }, (_, index) => write(index)).join('\n');
const rangeRules = (count) =>
  lines(count, (index) => {
    const ranges = ['shares', 'price', 'order_ref', 'locate'].map((field, at) => {
      const low = (index * [7919, 104_729, 1_299_709, 611_953][at]) % 30_011;
      return `${field} > ${low} and ${field} < ${low + 9000}`;
    });
    return `${ranges.join(' and ')} : fwd(p${index % 20})`;
  });

/** A request of which only the head is sent. */
async function sendHead(t, url, head) {
  const socket = connect(new URL(url).port, '127.0.0.1').on('error', () => {});
  t.after(() => socket.destroy());
  socket.received = '';
  socket.on('data', (chunk) => (socket.received += chunk));
  await once(socket, 'connect');
  socket.write(head);
  return socket;
}

test('a team cannot take more than its part', { concurrency: true }, async (t) => {
  const sink = await openSink(t);
  const running = await startControlled(t);
  const { alpha, beta, nobody, url } = running;
  const desk = `port desk = ${sink.url}\n`;

  const quotas = t.test('each quota is refused by name', async () => {
    for (const [text, pattern] of [
      [lines(TEAM_QUOTA.rules + 1, () => 'true : drop()'), /one.rules:100001:1: .* 100,000 rules/],
      [lines(TEAM_QUOTA.ports + 1, (n) => `port p${n} = ${sink.url}`), /one.rules:33:.* 32 ports/],
      [lines(TEAM_QUOTA.bookPorts + 1, (n) => `port p${n} = ${sink.url} book`), /book ports/],
      [`port p = ${sink.url}?queue=${TEAM_QUOTA.queuedMessages + 1}`, /in all queues/],
      [`port p = ${sink.url}?priority=1`, /priority above 0/],
      [lines(TEAM_QUOTA.variables + 1, (n) => `var v${n}`), /256 variables/],
      [lines(TEAM_QUOTA.aggregates + 1, (n) => `stock == S${n} and count(5) > 1 : drop()`), /256 aggregates/],
      [lines(3, (n) => `avg(price, ${10_000_000 - n}) > 1 : drop()`), /128 MiB of windows/],
      ['avg(price, 10_000_000, by stock) > 1 : drop()', /just one symbol/],
      [`var v\n${lines(TEAM_QUOTA.stepsPerMessage + 1, () => 'true : v <- inc()')}`, /for one message/],
    ])
      expectStatus(await alpha.put('one', text), 422, pattern);
    expectStatus(await alpha.put('one', desk), 200);
  });

  const bodies = t.test('bodies are bounded, alone and together', async (t) => {
    const tooLarge = Buffer.alloc(MAX_BODY_BYTES + 1, '#');
    expectStatus(await beta.put('big', tooLarge), 413, /8 MiB/);
    expectStatus(await beta.put('big', new Blob([tooLarge]).stream()), 413);
    const head = `PUT /v1/sets/slow HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer ${tokens.beta}\r\nExpect: 100-continue\r\nContent-Length: ${MAX_BODY_BYTES}\r\n\r\n`;
    const stalled = await Promise.all(
      Array.from({ length: MAX_PENDING_BYTES / MAX_BODY_BYTES }, () => sendHead(t, url, head)),
    );
    await eventually(() => stalled.every(({ received }) => received.includes('100 Continue')));
    expectStatus(await beta.check('small', 'true : drop()'), 429);
    expectStatus(await alpha.check('small', 'true : drop()'), 200);
    for (const socket of stalled) socket.destroy();
    await eventually(async () => (await beta.check('small', 'true : drop()')).status === 200);
  });

  const slow = t.test('a client that never finishes its request is dropped', async (t) => {
    const socket = await sendHead(t, url, 'GET /healthz HTTP/1.1\r\nHost:');
    expectStatus(await nobody.get('/healthz'), 200);
    await eventually(() => socket.closed, 'the server to hang up');
  });
  await Promise.all([quotas, bodies, slow]);
});

test('the limits count what was stored', async (t) => {
  const greedy = lines(4, (n) => `count(${n + 1}s) > 1 : drop()`);
  const stored = Object.fromEntries([
    ...Array.from({ length: TEAM_QUOTA.sets }, (_, n) => [`alpha/s${n}.rules`, 'true : drop()']),
    ...Array.from({ length: 8 }, (_, n) => [`a${n}/greedy.rules`, greedy]),
    ['beta/greedy.rules', greedy],
  ]);
  const { admin, alpha, beta } = await startControlled(t, { stored });

  await t.test('the number of sets is limited', async () => {
    expectStatus(await alpha.put('more', 'true : drop()'), 422, /64 sets/);
    expectStatus(await alpha.put('s1', 'true : drop()'), 200);
  });

  await t.test('all teams together leave the operator its part of the window memory', async () => {
    const faulty = (await admin.get('/v1/sets')).json.sets.filter(({ error }) => error);
    assert.deepEqual(
      faulty.map(({ name }) => name),
      ['beta/greedy'],
    );
    expectStatus(
      await beta.put('greedy', greedy),
      422,
      /^the switch cannot run these rules beside the others/,
    );
    expectStatus(await admin.put('beta/greedy', greedy), 422, /all teams' windows together/);
    expectStatus(await admin.put('greedy', greedy), 200);
  });
});

test('a greedy team does the others no harm', async (t) => {
  const [house, last, sink, theirs] = await Promise.all(Array.from({ length: 4 }, () => openSink(t)));
  const { alpha, beta, feed, matched, counters } = await startControlled(t, {
    rules: `port house = ${house.url}
port last = ${last.url}
stock == FLOW : fwd(house)
stock == LAST and count(60min) > 0 : fwd(last)`,
  });

  await t.test("a team's window that outgrows its memory stops nothing else", async () => {
    // The first two leave the sliding window only a few kilobytes.
    const fixed = [0, 1]
      .map((n) => `stock == NONE and sum(shares, ${8_388_000 + n}) > 1 : drop()`)
      .join('\n');
    expectStatus(
      await alpha.put('greedy', `port desk = ${sink.url}\n${fixed}\nsum(shares, 60min) < 1 : fwd(desk)`),
      200,
    );
    for (let sent = 0; sent < 3000; await matched((sent += 30)))
      feed.send(...Array.from({ length: 30 }, (_, index) => order('AAPL', { timestamp: sent + index })));
    const overflow = await eventually(async () =>
      (await alpha.get('/v1/activity')).json.events.find(({ kind }) => kind === 'state-limit'),
    );
    assert.match(overflow.detail, /sum\(shares/);
    assert.doesNotMatch((await beta.get('/v1/activity')).text, /sum\(/);
    feed.send(order('LAST'));
    await last.receives([order('LAST')]);
  });

  await t.test('an enormous rule set is refused while the feed flows without loss', async () => {
    let reply;
    const ports = lines(20, (n) => `port p${n} = ${theirs.url}`);
    const putting = beta.put('huge', `${ports}\n${rangeRules(8000)}`).then((result) => (reply = result));
    const sent = [];
    while (reply === undefined) {
      const batch = Array.from({ length: 30 }, (_, index) =>
        order('FLOW', { order_ref: sent.length + index }),
      );
      sent.push(...batch);
      feed.send(...batch);
      await Promise.race([sleep(5), putting]);
    }
    expectStatus(reply, 422, /limit of/);
    await house.receives(sent);
    assert.equal((await counters()).totals.lost, 0);
    expectStatus(await beta.put('modest', `${ports}\n${rangeRules(5)}`), 200);
  });
});

test('a compile is stopped at its limit of time or memory, and the next one works', async (t) => {
  const policy = { allowed: [{ low: 0x7f000000, high: 0x7fffffff }], ownSockets: [], taken: [] };
  const admit = (compiler, text) =>
    compiler.run('admit', itch, { owner: 'alpha', files: [], sets: [{ name: 'alpha/one', text }] }, policy);
  const heavy = `${lines(20, (n) => `port p${n} = udp://127.0.0.1:1`)}\n${rangeRules(50_000)}`;
  const [hurried, cramped] = [
    new CompileProcess({ seconds: 0.05, memoryMiB: 512 }),
    new CompileProcess({ seconds: 120, memoryMiB: 96 }),
  ];
  t.after(() => [hurried, cramped].forEach((compiler) => compiler.close()));
  await assert.rejects(admit(hurried, heavy), /limit of 0.05 s/);
  await assert.rejects(admit(cramped, heavy), /limit of 96 MiB/);
  assert.equal((await admit(cramped, 'true : drop()')).outlines[0].rules, 1);
});

test('teams take turns', async () => {
  const turns = new Turns();
  const done = [];
  const take = (name) => turns.take(name[0], async () => (done.push(name), assert.notEqual(name, 'a2')));
  const results = await Promise.allSettled(['a1', 'a2', 'a3', 'b1', 'c1', 'b2'].map(take));
  assert.deepEqual(done, ['a1', 'b1', 'c1', 'a2', 'b2', 'a3']);
  assert.deepEqual(results.map(({ status }) => status).slice(0, 3), ['fulfilled', 'rejected', 'fulfilled']);
});
