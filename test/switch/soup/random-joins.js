import assert from 'node:assert/strict';
import { PlainBook, randomDay } from '../../support/book.js';
import { eventually } from '../../support/cli.js';
import { seededDraw } from '../../support/seed.js';
import { ANY_SOUP, openSoupServer } from '../../support/soup.js';
import { startRig } from '../rig.js';
import { openReader, sendDay, serveSnapshot, SESSION } from './books.js';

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
export async function playDay(t, daySeed) {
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
