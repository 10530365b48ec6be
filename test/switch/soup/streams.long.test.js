import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { MAX_SOUP_CONNECTIONS } from '#source/io';
import { soupPacket } from '../../protocols/soup/wire.js';
import { eventually, runCli, startReady } from '../../support/cli.js';
import { temporaryFolder } from '../../support/environment.js';
import { ANY_SOUP, connectSoup, logInTo, openSoupServer } from '../../support/soup.js';
import * as rig from '../rig.js';

const { openTap, orders, refOf, startRig } = rig;
const SOUP_PORT = 'port desk = soup:\ntrue : fwd(desk)\n';
const refs = (client) => client.messages().map(refOf);

function saved(t, text) {
  const path = join(temporaryFolder(t), 'file');
  writeFileSync(path, text);
  return path;
}

async function startServing(t, rules = SOUP_PORT, options = {}) {
  const started = await startRig(t, rules, { serveSoup: ANY_SOUP, ...options });
  const { session } = started.port('desk');
  const logIn = (fields) => logInTo(t, started.running.serveSoup, { session, ...fields });
  return { ...started, session, logIn };
}

describe('the switch over SoupBinTCP', { concurrency: 3 }, () => {
  test('serves the session and numbers of the UDP stream, from any number and then live', async (t) => {
    const tap = await openTap(t);
    const rules = `port desk = ${tap.url}\ntrue : fwd(desk)\n`;
    const { feed, session, logIn } = await startServing(t, rules, { serveRewind: rig.ANY_PORT });
    await feed.orders(1, 5);
    await tap.got(5);
    assert.deepEqual(tap.sessions(), [session]);
    const clients = await Promise.all([3, 0, 99].map((sequence) => logIn({ sequence })));
    assert.deepEqual(
      clients.map(({ answer }) => answer),
      [3, 6, 6].map((sequence) => ({ session, sequence })),
    );
    await feed.orders(6, 7);
    await clients[1].got(3);
    await feed.end(8);
    await Promise.all(clients.map(({ closed }) => closed));
    assert.deepEqual(clients.map(refs), [
      [3, 4, 5, 6, 7],
      [6, 7],
      [6, 7],
    ]);
    for (const { packets } of clients) assert.equal(packets.at(-1), 'Z');
    for (const other of ['', 'NOSUCH']) assert.equal((await logIn({ session: other })).answer, 'JS');
  });

  test('lets a user in by password, to one port alone', async (t) => {
    const soupUsers = saved(t, 'al hunter2 desk\n');
    const { running, port, session, logIn, events } = await startServing(
      t,
      `${SOUP_PORT}port other = soup:\n`,
      { soupUsers },
    );
    const al = { user: 'al', password: 'hunter2' };
    assert.deepEqual((await logIn({ ...al, session: '' })).answer, { session, sequence: 1 });
    assert.equal((await logIn({ ...al, session: port('other').session })).answer, 'JS');
    assert.equal((await logIn({ ...al, password: 'hunter3' })).answer, 'JA');
    assert.equal((await logIn({})).answer, 'JA');
    const { soupClients, soupLogins, soupRejected } = running.counters();
    assert.deepEqual([soupClients, soupLogins, soupRejected], [1, 1, 3]);
    assert.doesNotMatch(JSON.stringify(events), /hunter/);
  });

  test('ends the connection at a gap, and accepts a login there at the number after it', async (t) => {
    const { feed, session, logIn } = await startServing(t, SOUP_PORT, { onLoss: 'gap', gapTimeoutMs: 0 });
    const before = await logIn();
    await feed.orders(1, 2);
    await feed.orders(5, 6);
    await before.closed;
    assert.deepEqual([refs(before), before.packets.includes('Z')], [[1, 2], false]);
    const after = await logIn({ sequence: 3 });
    await after.got(3);
    assert.deepEqual([after.answer, refs(after)], [{ session, sequence: 4 }, [5, 6]]);
  });

  test('cuts off and counts a client that stalls, while the port goes on', async (t) => {
    const { running, logIn, event, port } = await startServing(t, SOUP_PORT, { rewindBytes: 1 << 20 });
    const stalled = await logIn();
    stalled.socket.pause();
    const day = await rig.generateDay(t, 600_000);
    await rig.succeed(t, ['replay', day, '--to', running.feeds[0], '--rate', '1M']);
    assert.equal((await event('soup-cut-off')).port, 'desk');
    assert.equal(running.counters().soupCutOff, 1);
    assert.equal(port('desk').dropped, 0);
    assert.ok((await logIn()).answer.sequence > 1);
  });

  test('lets a client in past a full house of connections that never log in, and past one that floods', async (t) => {
    const { running, feed, logIn } = await startServing(t);
    const idle = [];
    while (idle.length < MAX_SOUP_CONNECTIONS) idle.push(await connectSoup(t, running.serveSoup));
    idle.at(-1).socket.write(Buffer.concat(Array(200).fill(soupPacket('U', 'x'.repeat(60_000)))));
    const client = await logIn();
    await idle[0].closed;
    await feed.orders(1, 3);
    await client.got(4);
    assert.deepEqual([refs(client), running.counters().soupRefused], [[1, 2, 3], 1]);
  });

  test('takes its feed from a server, resumes after a break, and goes on to the next session', async (t) => {
    const [server, tap] = await Promise.all([openSoupServer(t), openTap(t)]);
    const starting = startRig(t, `port 1 = ${tap.url}\ntrue : fwd(1)\n`, { feeds: [server.url] });
    const serve = async (wanted, session, first, last) => {
      const connection = await server.nextLogin();
      assert.deepEqual([connection.login.session, connection.login.sequence], [wanted, first]);
      connection.accept(session, first);
      connection.send(orders(first, last));
      return connection;
    };
    (await serve('', 'DAY1', 1, 3)).socket.end();
    (await serve('DAY1', 'DAY1', 4, 5)).end();
    const probe = async (session, next) => {
      const connection = await server.nextLogin();
      assert.deepEqual([connection.login.session, connection.login.sequence], ['', 0]);
      connection.accept(session, next);
      return connection;
    };
    // The ended session is not fetched again, and one that has begun meanwhile is fetched from its start.
    await probe('DAY1', 6);
    await probe('DAY1', 6);
    (await probe('DAY2', 2)).send(orders(2, 2));
    (await serve('DAY2', 'DAY2', 1, 2)).end();
    (await probe('DAY3', 1)).send(orders(1, 3));
    const { running } = await starting;
    await tap.got(10);
    assert.deepEqual(tap.sessions().map(tap.refs), [
      [1, 2, 3, 4, 5],
      [1, 2],
      [1, 2, 3],
    ]);
    assert.equal(running.counters().lost, 0);
  });

  test('logs in at the next number after a restart from its journal', async (t) => {
    const [server, tap] = await Promise.all([openSoupServer(t), openTap(t)]);
    const rules = rig.ruleFile(t, `port 1 = ${tap.url}\ntrue : fwd(1)\n`);
    for (const [session, first] of [
      ['', 1],
      ['DAY1', 4],
    ]) {
      const starting = rig.startRun(t, [
        rules.path,
        '--feed',
        server.url,
        '--journal',
        join(rules.folder, 'journal'),
      ]);
      const connection = await server.nextLogin();
      assert.deepEqual([connection.login.session, connection.login.sequence], [session, first]);
      connection.accept('DAY1', first);
      connection.send(orders(first, first + 2));
      await tap.got(first + 2);
      await (await starting).counts('SIGUSR2');
    }
    assert.deepEqual([tap.refs(), tap.sessions().length], [[1, 2, 3, 4, 5, 6], 1]);
  });

  test('replay, run and subscribe carry a day over TCP alone, as filter would', async (t) => {
    const day = await rig.generateDay(t, 50_000);
    const rules = rig.ruleFile(t, 'port desk = soup:\nprice > 50 : fwd(desk)\n');
    const [soupUsers, password] = [saved(t, 'al hunter2 desk'), saved(t, 'hunter2\n')];
    const logIn = (url) => `${url.replace('//', '//al@')}?password-file=${password}`;
    const serving = ['--serve-soup', ANY_SOUP, '--soup-users', soupUsers];
    const replay = await startReady(t, ['replay', day, '--max', ...serving]);
    const [, exchange] = await replay.waitFor(/soup (soup:\S+)/);
    const run = await startReady(t, ['run', rules.path, '--feed', logIn(exchange), ...serving]);
    const [, url] = await run.waitFor(/, soup (soup:\S+)/);
    await eventually(() => run.output().stderr.includes('ended'));
    const out = join(rules.folder, 'desk.itch');
    await rig.succeed(t, ['subscribe', logIn(url), '--out', out]);
    assert.equal(rig.sha256(readFileSync(out)), (await rig.filtered(t, rules.path, day)).digest('desk'));
    assert.equal((await replay.done).status, 0);
    assert.equal((await run.stop()).status, 0);
  });

  test('refuses a soup: port with no server, and an address that is taken', async (t) => {
    const args = ['run', rig.ruleFile(t, SOUP_PORT).path, '--feed', rig.ANY_PORT];
    assert.match((await runCli(t, args)).stderr, /port desk: a soup: port needs --serve-soup/);
    const taken = await runCli(t, [...args, '--serve-soup', (await openSoupServer(t)).url]);
    assert.deepEqual([taken.status, /the port is in use/.test(taken.stderr)], [1, true]);
  });
});
