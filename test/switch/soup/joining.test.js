import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { PlainBook, randomDay, seededDraw } from '../../support/book.js';
import { eventually } from '../../support/cli.js';
import { runs, seed } from '../../support/seed.js';
import { ANY_SOUP, logInTo, openSoupServer } from '../../support/soup.js';
import { openTap, startRig } from '../rig.js';
import { assertSameBook, openReader, sendDay, serveSnapshot, SESSION } from './books.js';

const LENGTH = 1500;
/** Rules on what an order keeps for life, so that the reference can tell which orders a port is to have. */
const FILTERS = [
  ['true', () => true],
  ['stock == AAPL', ({ stock }) => stock === 'AAPL'],
  ['side == B and stock != IBM', ({ side, stock }) => side === 'B' && stock !== 'IBM'],
  ['mpid == GSCO or side == S', ({ mpid, side }) => mpid === 'GSCO' || side === 'S'],
];

const rulesFor = (ports) =>
  [...ports]
    .map(
      ([name, { url, filters }]) =>
        `port ${name} = ${url} book\n${filters.map(([rule]) => `${rule} : fwd(${name})\n`).join('')}`,
    )
    .join('');

/** One day, in which the switch, subscribers and subscriptions join, and the feed loses messages, all at random. */
async function playDay(t, daySeed) {
  const draw = seededDraw(daySeed + 1000);
  const day = randomDay(daySeed, LENGTH);
  const someFilter = () => FILTERS[draw(FILTERS.length)];
  const exchange = await openSoupServer(t);
  const ports = new Map([['first', { url: 'soup:', filters: [someFilter()] }]]);
  const options = {
    snapshot: exchange.url,
    serveSnapshot: ANY_SOUP,
    serveSoup: ANY_SOUP,
    workers: 1 + draw(2),
    gapTimeoutMs: 0,
  };
  const { running, rules, feed, port } = await startRig(t, rulesFor(ports), options);
  const readers = [];
  const story = [];
  const read = async (name, query, more) => {
    const url = `${running.serveSoup}?session=${port(name).session}${query}`;
    readers.push({ name, ...(await openReader(t, url, more)) });
  };
  let next = 1;
  const send = (count) => sendDay(feed, day, next, (next = Math.min(LENGTH + 1, next + count)) - 1);
  /** The exchange is ahead of what the switch has received, or behind it, when it makes its snapshot. */
  const recover = async (skipped) => {
    const { mends, snapshotsTaken } = running.counters();
    const resumed = (next += skipped);
    await send(1 + draw(60));
    await serveSnapshot(exchange, day, resumed - 1 + draw(90));
    await send(90);
    await eventually(
      () => running.counters().mends + running.counters().snapshotsTaken > mends + snapshotsTaken,
      story.join(),
    );
  };
  const changeRules = async (name, filters) => {
    ports.set(name, { url: 'soup:', filters });
    rules.save(rulesFor(ports));
    await running.reload();
  };
  const somePort = () => [...ports.keys()][draw(ports.size)];
  const acts = {
    loss: () => recover(1 + draw(50)),
    subscriber: () => read(somePort(), '&sequence=0', { snapshot: running.serveSnapshot }),
    async subscription() {
      const name = `p${ports.size}`;
      await changeRules(name, [someFilter()]);
      await read(name, '');
    },
    widening(name = somePort()) {
      return changeRules(name, [...ports.get(name).filters, someFilter()]);
    },
  };
  await read('first', '');
  if (draw(2) === 0) await recover(1 + draw(200));
  while (next < LENGTH - 400) {
    await send(1 + draw(150));
    story.push(Object.keys(acts)[draw(4)]);
    await acts[story.at(-1)]();
  }
  await send(LENGTH);
  await feed.end(LENGTH + 1, SESSION);
  for (const { name, ended } of readers) {
    const { filters } = ports.get(name);
    const label = `seed ${daySeed}, port ${name}, after ${story}`;
    const [built, whole] = [new PlainBook(await ended), new PlainBook(day)];
    // An order that a wider rule brings is new to the port, so it stands behind those that the port has. The first
    // filter's orders are in their order all the same.
    const byRef = (orders) => orders.toSorted((a, b) => a.ref - b.ref);
    assert.deepEqual(
      byRef(built.list()),
      byRef(whole.list((order) => filters.some(([, passes]) => passes(order)))),
      label,
    );
    assert.deepEqual(built.list(filters[0][1]), whole.list(filters[0][1]), label);
    assert.deepEqual(built.portState(), whole.portState(), label);
  }
  await running.stop();
}

describe(
  'whoever joins, and whatever is lost and mended, the book is that of the whole feed',
  { concurrency: 4 },
  () => {
    for (let index = 0; index < runs(4).numRuns; index++)
      test(`seed ${seed + index}`, (t) => playDay(t, seed + index));
  },
);

describe('books and snapshots in the switch', { concurrency: 4 }, () => {
  const day = randomDay(seed, 600);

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
