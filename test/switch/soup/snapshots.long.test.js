import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { randomDay } from '../../support/book.js';
import { seed } from '../../support/seed.js';
import { ANY_SOUP, logInTo, openSoupServer } from '../../support/soup.js';
import { openTap, startRig } from '../rig.js';
import { assertSameBook, sendDay, serveSnapshot, SESSION } from './books.js';
import { playDay } from './random-joins.js';

describe('books and snapshots in the switch', { concurrency: 4 }, () => {
  const day = randomDay(seed, 600);

  test('whoever joins, and whatever is lost and mended, the book is that of the whole feed', (t) =>
    playDay(t, seed));

  test('a port that is added between sessions gets no order of the last one', async (t) => {
    const tap = await openTap(t);
    const { running, rules, feed, event, port } = await startRig(t, 'true : drop()', {
      serveSnapshot: ANY_SOUP,
    });
    await sendDay(feed, day, 1, 600);
    await feed.end(601, SESSION);
    await event('session-ended');
    rules.save(`port desk = ${tap.url} book\ntrue : fwd(desk)`);
    await running.reload();
    const client = await logInTo(t, running.serveSnapshot, { session: port('desk').session });
    await client.closed;
    assert.deepEqual(client.messages().map(String), [`G${'1'.padStart(20)}`]);
    await feed.orders(1, 2, { session: 'DAY2' });
    await tap.got(2);
    assert.deepEqual(tap.refs(), [1, 2]);
  });

  test("a port's snapshot holds the orders that it was given, and then its next number", async (t) => {
    const [tap, plain] = await Promise.all([openTap(t), openTap(t)]);
    const rules = `port desk = ${tap.url} book\nport plain = ${plain.url}\nprice > 50.02 : fwd(desk)\ntrue : fwd(plain)`;
    const { running, feed, port } = await startRig(t, rules, { serveSnapshot: ANY_SOUP });
    await sendDay(feed, day, 1, 600);
    await plain.got(600);
    await tap.got(port('desk').messages);
    const logIn = (name) => logInTo(t, running.serveSnapshot, { session: port(name).session });
    for (const client of await Promise.all(Array.from({ length: 50 }, () => logIn('desk')))) {
      await client.closed;
      const messages = client.messages();
      assert.deepEqual(client.answer, { session: port('desk').session, sequence: 1 });
      assert.equal(messages.pop().toString(), `G${String(tap.messages().length + 1).padStart(20)}`);
      assert.match(messages.map((bytes) => String.fromCharCode(bytes[0])).join(''), /^S+R+H+V?W?[AF]+$/);
      assertSameBook(messages, tap.messages());
    }
    assert.equal((await logIn('plain')).answer, 'JS');
  });

  async function lose(t) {
    const [exchange, book, plain] = await Promise.all([openSoupServer(t), openTap(t), openTap(t)]);
    const rules = `port book = ${book.url} book\nport plain = ${plain.url}\ntrue : fwd(book, plain)`;
    const rig = await startRig(t, rules, { snapshot: exchange.url, gapTimeoutMs: 0 });
    await sendDay(rig.feed, day, 1, 300);
    await sendDay(rig.feed, day, 341, 600);
    await rig.feed.end(601, SESSION);
    await plain.got(560);
    assert.equal(rig.port('book').messages, 300);
    return { ...rig, exchange, book, plain };
  }

  test('while a loss is mended other ports flow, and a book port waits and skips no number', async (t) => {
    const { exchange, book, plain } = await lose(t);
    await serveSnapshot(exchange, day, 400);
    await Promise.all([book.ended(), plain.ended()]);
    book.assertGapless();
    assertSameBook(book.messages(), day);
    assert.deepEqual(plain.messages(), [...day.slice(0, 300), ...day.slice(340)]);
  });

  test('if no snapshot comes, the gap stands where the loss was', async (t) => {
    const { exchange, book, event } = await lose(t);
    (await exchange.nextLogin()).reject('A');
    assert.match((await event('snapshot-failed')).message, /cannot mend the loss.*password is wrong/);
    const { sequence } = await book.ended();
    assert.equal(sequence, book.messages().length + 2);
    assert.equal(book.packets.find((one) => one.sequence > 300 && one.messages.length > 0).sequence, 302);
  });

  test('if no snapshot comes at a late start, a book port begins with a gap', async (t) => {
    const [exchange, book] = await Promise.all([openSoupServer(t), openTap(t)]);
    const rules = `port book = ${book.url} book\ntrue : fwd(book)`;
    const { feed } = await startRig(t, rules, { snapshot: exchange.url });
    await sendDay(feed, day, 301, 600);
    await feed.end(601, SESSION);
    (await exchange.nextLogin()).reject('A');
    await book.ended();
    assert.equal(book.packets.find(({ messages }) => messages.length > 0).sequence, 2);
  });

  test('orders from a snapshot feed no aggregate', async (t) => {
    const [exchange, tap] = await Promise.all([openSoupServer(t), openTap(t)]);
    const rules = `port 1 = ${tap.url}\ntype == A and count(1000) == 1 : fwd(1)`;
    const { feed } = await startRig(t, rules, { snapshot: exchange.url });
    await sendDay(feed, day, 301, 600);
    await feed.end(601, SESSION);
    await serveSnapshot(exchange, day, 350);
    await tap.ended();
    assert.deepEqual(tap.messages(), [day.slice(350).find((bytes) => bytes[0] === 65)]);
  });
});
