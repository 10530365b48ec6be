// What the tests of books and snapshots have in common.
import assert from 'node:assert/strict';
import { subscribe } from 'itchswitch';
import { packet } from '../../protocols/mold/wire.js';
import { PlainBook } from '../../support/book.js';
import { message } from '../../support/messages.js';

export const SESSION = 'DAY1';

/** Sends messages `first` to `last` of a day, which count from 1. */
export async function sendDay(feed, day, first, last) {
  for (let at = first; at <= last; at += 20)
    await feed.raw(packet(at, day.slice(at - 1, Math.min(last, at + 19)), SESSION));
}

/** The snapshot that an exchange would give after these messages, made from the plain book. */
export function snapshotOf(messages) {
  const book = new PlainBook(messages);
  const states = [...book.states.values()].map((hex) => Buffer.from(hex, 'hex'));
  const locates = new Map(
    states
      .filter((bytes) => bytes[0] === 82)
      .map((r) => [r.toString('latin1', 11, 19).trim(), r.readUInt16BE(1)]),
  );
  const adds = book
    .list()
    .map((order) =>
      message(order.mpid ? 'F' : 'A', { ...order, order_ref: order.ref, locate: locates.get(order.stock) }),
    );
  return [...messages.filter((bytes) => bytes[0] === 83), ...states, ...adds];
}

/** Answers the next login as the exchange would once it has sent `count` messages of the day. */
export async function serveSnapshot(exchange, day, count) {
  const connection = await exchange.nextLogin();
  connection.accept(SESSION, 1);
  connection.send(snapshotOf(day.slice(0, count)));
  connection.endSnapshot(count + 1);
}

/** A library subscriber. `ended` resolves to its messages, and rejects at a loss. */
export async function openReader(t, url, options) {
  const subscription = await subscribe(url, { gapTimeoutMs: 30_000, ...options });
  t.after(() => subscription.close());
  const messages = [];
  const ended = (async () => {
    for await (const { bytes } of subscription) messages.push(Buffer.from(bytes));
    return messages;
  })();
  ended.catch(() => {});
  return { messages, ended, url: `udp://127.0.0.1:${subscription.port}` };
}

/** Keeps the order of only those that queue behind each other. */
export const byQueue = (orders) =>
  orders.toSorted(
    (a, b) => a.stock.localeCompare(b.stock) || a.side.localeCompare(b.side) || a.price - b.price,
  );

/** The stream must build, without a fault, the whole feed's book of the orders that pass `test`, in their order. */
export function assertSameBook(stream, day, test, arrange = (orders) => orders) {
  const [built, whole] = [new PlainBook(stream), new PlainBook(day)];
  assert.deepEqual(arrange(built.list()), arrange(whole.list(test)));
  assert.deepEqual(built.portState(), whole.portState());
}
