import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { OPEN_NS, PlainBook, randomDay } from '../support/book.js';
import { eventually, runCli, startReady } from '../support/cli.js';
import { needs, sharedPath } from '../support/environment.js';
import { seed } from '../support/seed.js';
import { ANY_SOUP, logInTo } from '../support/soup.js';
import { openReader } from '../switch/soup/books.js';
import { feedFile, loopback, openPeer } from './sockets.js';

const day = randomDay(seed, 2000);
const whole = ({ orders, events, states }) => ({ orders: [...orders.values()], events, states });

describe('the books of a file', { concurrency: true }, () => {
  test('replay --start --books sends the snapshot of that time, and then the rest', async (t) => {
    const reader = await openReader(t, loopback(0));
    const args = [
      'replay',
      feedFile(t, day),
      '--to',
      reader.url,
      '--rate',
      '50k',
      '--start',
      '09:30:01.5',
      '--books',
    ];
    assert.equal((await runCli(t, args)).status, 0);
    const messages = await reader.ended;
    assert.deepEqual(messages.splice(-500), day.slice(1500));
    assert.deepEqual(whole(new PlainBook(messages)), whole(new PlainBook(day.slice(0, 1500))));
  });

  test('replay --serve-snapshot gives the book of what it has sent', async (t) => {
    const peer = await openPeer(t);
    const args = ['replay', feedFile(t, day), '--to', peer.url, '--rate', 300, '--serve-snapshot', ANY_SOUP];
    const [, url] = await (await startReady(t, args)).waitFor(/snapshot (soup:\S+)/);
    await eventually(() => peer.received.length > 20);
    const client = await logInTo(t, url);
    await client.closed;
    const messages = client.messages();
    const next = Number(messages.pop().toString().slice(1));
    assert.ok(next > 20);
    assert.deepEqual(whole(new PlainBook(messages)), whole(new PlainBook(day.slice(0, next - 1))));
  });

  test('book prints the ladder at a time, to a depth', async (t) => {
    const file = feedFile(t, day);
    const book = async (...args) => (await runCli(t, ['book', file, ...args])).stdout;
    const orders = new PlainBook(day.slice(0, 1001)).list(({ stock }) => stock === 'MSFT');
    const ladder = (side, sign) =>
      [...new Set(orders.filter((order) => order.side === side).map(({ price }) => price))]
        .sort((a, b) => sign * (a - b))
        .slice(0, 2)
        .map((price) => {
          const queue = orders.filter((order) => order.side === side && order.price === price);
          return {
            price: price / 1e4,
            shares: queue.reduce((sum, { shares }) => sum + shares, 0),
            orders: queue.length,
          };
        });
    const args = ['--stock', 'msft', '--at', OPEN_NS + 1e9, '--depth', 2];
    assert.deepEqual(JSON.parse(await book(...args, '--json')), {
      orders: orders.length,
      bids: ladder('B', -1),
      asks: ladder('S', 1),
    });
    assert.match(
      await book(...args),
      /^MSFT: \d+ orders.*\n *orders +shares +bid +ask.*\n.* 50\.05 +50\.00 .*\n.*\n$/,
    );
    assert.match((await runCli(t, ['book', file, '--stock', 'APPL'])).stderr, /did you mean AAPL/);
  });

  test('book gives the known figures for real AAPL data', needs({ shared: true }), async (t) => {
    const file = sharedPath('data/nasdaq_20200130_aapl_first10k.itch');
    const { orders, bids, asks } = JSON.parse(
      (await runCli(t, ['book', file, '--stock', 'AAPL', '--json'])).stdout,
    );
    assert.deepEqual([orders, bids.length, asks.length], [215, 79, 63]);
    assert.deepEqual(
      [bids[0].price, bids[0].shares, asks[0].price, asks[0].shares],
      [320.14, 25, 320.3, 100],
    );
  });
});
