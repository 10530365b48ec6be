import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { subscribe } from 'itchswitch';
import { END, header, packet } from '../protocols/mold/wire.js';
import { soupPacket } from '../protocols/soup/wire.js';
import { runCli, startCli } from '../support/cli.js';
import { temporaryFolder } from '../support/environment.js';
import { toBlocks } from '../support/messages.js';
import { openSoupServer } from '../support/soup.js';
import { loopback, openPeer, orders } from './sockets.js';

const ORDERS = orders(20);
const some = (first, last) => ORDERS.slice(first - 1, last);

async function readAll(subscription) {
  const seen = [];
  for await (const message of subscription) seen.push([message.sequence, message.integer('order_ref')]);
  return seen;
}

const numbered = (...sequences) => sequences.map((sequence) => [sequence, sequence]);

describe('a subscriber over SoupBinTCP', { concurrency: true }, () => {
  test('logs in with its password, and resumes at the next number after a break inside a packet', async (t) => {
    const server = await openSoupServer(t);
    const file = join(temporaryFolder(t), 'password');
    writeFileSync(file, '\ufeffhunter2\r\n');
    const url = `${server.url.replace('//', '//al@')}?password-file=${file}`;
    const subscriber = startCli(t, ['subscribe', url, '--out', '-']);
    const first = await server.nextLogin();
    assert.deepEqual(first.login, { user: 'al', password: 'hunter2', session: '', sequence: 1 });
    first.accept('DAY1', 1);
    first.send(some(1, 4));
    first.socket.end(soupPacket('S', ORDERS[4]).subarray(0, 9));
    const second = await server.nextLogin();
    assert.deepEqual(second.login, { ...first.login, session: 'DAY1', sequence: 5 });
    second.accept('DAY1', 3);
    second.send(some(3, 9));
    second.end();
    const { status, bytes, stderr } = await subscriber.done;
    assert.equal(status, 0, stderr);
    assert.deepEqual(bytes, toBlocks(some(1, 9)));
    assert.doesNotMatch(stderr, /hunter2/);
  });

  test('reports the numbers that a login passes over as lost', async (t) => {
    const server = await openSoupServer(t);
    const losses = [];
    const reading = subscribe(server.url, { onLoss: ({ first, count }) => losses.push([first, count]) }).then(
      readAll,
    );
    const first = await server.nextLogin();
    first.accept('DAY1', 1);
    first.send(some(1, 2));
    first.socket.end();
    const second = await server.nextLogin();
    second.accept('DAY1', 5);
    second.send(some(5, 6));
    second.end();
    assert.deepEqual(await reading, numbered(1, 2, 5, 6));
    assert.deepEqual(losses, [[3, 2]]);
  });

  test('holds the server back when its reader is slow, and loses nothing', async (t) => {
    const server = await openSoupServer(t);
    const opening = subscribe(server.url, { bufferBytes: 1 });
    const connection = await server.nextLogin();
    connection.accept('DAY1', 1);
    connection.send(orders(20_000));
    connection.end();
    assert.equal((await readAll(await opening)).length, 20_000);
  });

  test('ends with the reason when its login is rejected', async (t) => {
    const server = await openSoupServer(t);
    for (const [reason, text] of [
      ['A', /the user or the password is wrong/],
      ['S', /the server has no session DAY9/],
    ]) {
      const done = runCli(t, ['subscribe', `${server.url}?session=DAY9`]);
      (await server.nextLogin()).reject(reason);
      const { status, stderr } = await done;
      assert.equal(status, 1);
      assert.match(stderr, text);
    }
  });
});

describe('a subscriber with a snapshot', { concurrency: true }, () => {
  async function join(t, ...packets) {
    const [server, feed] = await Promise.all([openSoupServer(t), openPeer(t)]);
    const subscription = await subscribe(loopback(0), { snapshot: server.url });
    t.after(() => subscription.close());
    const reading = readAll(subscription);
    reading.catch(() => {});
    await feed.send(subscription.port, ...packets.map((make) => make('DAY1')));
    return { server, subscription, reading };
  }
  const live = (first, last) => (session) => packet(first, some(first, last), session);
  const end = (next) => (session) => header(next, END, session);

  async function answer(server, references, next) {
    const connection = await server.nextLogin();
    assert.deepEqual([connection.login.session, connection.login.sequence], ['DAY1', 1]);
    connection.accept('DAY1', 1);
    connection.send(references.map((reference) => ORDERS[reference - 1]));
    if (next === undefined) connection.socket.end();
    else connection.endSnapshot(next);
  }

  test('goes on from the number after it, and a loss before that is none', async (t) => {
    const { server, subscription, reading } = await join(t, live(5, 6), live(9, 12), end(13));
    await answer(server, [2, 7], 11);
    assert.deepEqual(await reading, [[0, 2], [0, 7], ...numbered(11, 12)]);
    assert.deepEqual([subscription.counters.messages, subscription.counters.lost], [4, 0]);
  });

  test('asks again for one that breaks off or is older than the live stream, and doubles nothing', async (t) => {
    const { server, reading } = await join(t, live(5, 6), end(7));
    await answer(server, [1, 2]);
    await answer(server, [1, 2], 3);
    await answer(server, [1, 4], 5);
    assert.deepEqual(await reading, [[0, 1], [0, 4], ...numbered(5, 6)]);
  });

  test("refuses another session's snapshot", async (t) => {
    const { server, reading } = await join(t, live(5, 6));
    (await server.nextLogin()).reject('S');
    const blank = await server.nextLogin();
    blank.accept('OTHER', 1);
    blank.endSnapshot(6);
    await assert.rejects(reading, /is of session OTHER, and the stream is session DAY1/);
  });
});
