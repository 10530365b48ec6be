import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { header } from '../../protocols/mold/wire.js';
import { soupPacket } from '../../protocols/soup/wire.js';
import { randomDay } from '../../support/book.js';
import { eventually, startProgram } from '../../support/cli.js';
import { needs, projectRoot, temporaryFolder } from '../../support/environment.js';
import { seed } from '../../support/seed.js';
import { ANY_SOUP, logInTo, openSoupServer } from '../../support/soup.js';
import { openFeeder, openTap, startRig } from '../rig.js';
import { openReader, sendDay, serveSnapshot, SESSION, snapshotOf } from './books.js';

describe('books that lack messages of the feed', { concurrency: 4 }, () => {
  const day = randomDay(seed, 600);

  async function start(t, options = {}) {
    const [desk, easy] = await Promise.all([openTap(t), openTap(t)]);
    const text = `port desk = ${desk.url} book\nport easy = ${easy.url}?on-loss=continue book\ntrue : fwd(desk, easy)`;
    return {
      desk,
      text,
      ...(await startRig(t, text, { serveSnapshot: ANY_SOUP, gapTimeoutMs: 0, ...options })),
    };
  }

  async function lose({ feed, running }) {
    await sendDay(feed, day, 1, 300);
    await sendDay(feed, day, 341, 500);
    await eventually(() => running.counters().messages >= 460, 'the feed');
  }

  async function isMarked(t, { running, port }, name = 'desk') {
    const client = await logInTo(t, running.serveSnapshot, { session: port(name).session });
    await client.closed;
    assert.match(
      client.packets.findLast((packet) => packet[0] === 'S'),
      /^SG/,
    );
    return client.packets.includes('+incomplete');
  }

  test('mark their snapshots, also after a restart, until the next session', async (t) => {
    const options = { journal: temporaryFolder(t), serveSnapshot: ANY_SOUP };
    const first = await start(t, options);
    await lose(first);
    assert.deepEqual([await isMarked(t, first), await isMarked(t, first, 'easy')], [true, false]);
    await first.running.suspend();
    const second = await startRig(t, first.text, options);
    assert.equal(await isMarked(t, second), true);
    await second.feed.end(501, SESSION);
    await second.feed.orders(1, 2, { session: 'DAY2' });
    await eventually(() => second.running.counters().messages === 2, 'the next session');
    assert.equal(await isMarked(t, second), false);
  });

  test('are what a late start leaves, and not what a restart does', async (t) => {
    const options = { journal: temporaryFolder(t), serveSnapshot: ANY_SOUP };
    const [late, first] = await Promise.all([start(t), start(t, options)]);
    await Promise.all([sendDay(late.feed, day, 301, 400), sendDay(first.feed, day, 1, 300)]);
    await first.running.suspend();
    const second = await startRig(t, first.text, options);
    await sendDay(second.feed, day, 301, 400);
    await Promise.all([late.event('session-started'), second.event('session-resumed')]);
    assert.deepEqual([await isMarked(t, late), await isMarked(t, second)], [true, false]);
  });

  test('are whole again after a mend, but not from a snapshot that is incomplete itself', async (t) => {
    const exchange = await openSoupServer(t);
    const rig = await start(t, { snapshot: exchange.url });
    const serveIncomplete = async (count) => {
      const connection = await exchange.nextLogin();
      connection.accept(SESSION, 1);
      connection.send(snapshotOf(day.slice(0, count)));
      connection.socket.write(soupPacket('+', 'incomplete'));
      connection.endSnapshot(count + 1);
    };
    await sendDay(rig.feed, day, 101, 200);
    await serveIncomplete(100);
    await rig.event('snapshot-failed');
    assert.equal(await isMarked(t, rig), true);
    await sendDay(rig.feed, day, 221, 300);
    await serveIncomplete(300);
    await eventually(() => rig.running.counters().snapshotFailures === 1, 'the mend to fail');
    assert.equal(await isMarked(t, rig), true);
    await sendDay(rig.feed, day, 321, 400);
    await serveSnapshot(exchange, day, 400);
    await rig.event('mended');
    assert.equal(await isMarked(t, rig), false);
  });

  test('are a loss to a subscriber that takes a snapshot', async (t) => {
    const rig = await start(t);
    await lose(rig);
    const reader = await openReader(t, 'udp://127.0.0.1:0', { snapshot: rig.running.serveSnapshot });
    const { session, sequence } = rig.desk.packets.at(-1);
    await (await openFeeder(t, reader.url)).raw(header(sequence, 0, session));
    await assert.rejects(reader.ended, /the snapshot is incomplete/);
    assert.deepEqual(reader.messages, []);
  });

  test('end the Python subscriber with an error', needs({ tools: ['python3'] }), async (t) => {
    const rig = await start(t);
    await lose(rig);
    const script = join(projectRoot, 'subscribers/book.py');
    const python = startProgram(t, 'python3', [
      script,
      'udp://127.0.0.1:0',
      '--snapshot',
      rig.running.serveSnapshot,
    ]);
    const [, port] = await python.waitFor(/ready on port (\d+)/);
    await (await openFeeder(t, `udp://127.0.0.1:${port}`)).raw(header(9, 0, rig.port('desk').session));
    const { status, stderr } = await python.done;
    assert.equal(status, 1);
    assert.match(stderr, /its books are incomplete/);
  });

  test('make a book port that is added skip a number after the orders that it begins with', async (t) => {
    const [rig, added] = await Promise.all([start(t, { workers: 2 }), openTap(t)]);
    await lose(rig);
    rig.rules.save(`${rig.text}\nport added = ${added.url} book\ntrue : fwd(added)`);
    await rig.running.reload();
    const client = await logInTo(t, rig.running.serveSnapshot, { session: rig.port('added').session });
    await client.closed;
    await rig.feed.end(501, SESSION);
    const { sequence } = await added.ended();
    assert.equal(added.packets.find(({ messages }) => messages.length > 0).sequence, 1);
    assert.equal(sequence, added.messages().length + 2);
    assert.equal(Number(client.messages().at(-1).subarray(1)), sequence);
  });
});
