// Builds an order book for each symbol that a book port sends, and prints them when the session ends.
//
//   npx tsc -p subscribers
//   node build/subscribers/book.js udp://127.0.0.1:31002 [--rewind URL] [--snapshot URL]
//
// With --snapshot, the address of the switch's --serve-snapshot, it can start at any time of day.
import { parseArgs } from 'node:util';
import { type Message, subscribe } from 'itchswitch';

/** Shares by price. Prices are whole ten-thousandths of a dollar, so they compare exactly. */
type Levels = Map<number, number>;

class Book {
  readonly bids: Levels = new Map();
  readonly asks: Levels = new Map();
  orders = 0;

  toString(): string {
    const best = (levels: Levels, better: (a: number, b: number) => number): string => {
      if (levels.size === 0) return 'none';
      const price = [...levels.keys()].reduce((a, b) => better(a, b));
      return `${(price / 10_000).toFixed(price % 100 === 0 ? 2 : 4)} x ${levels.get(price)}`;
    };
    const depth = `${this.orders} orders on ${this.bids.size} bid and ${this.asks.size} ask levels`;
    return `${depth}, best ${best(this.bids, Math.max)} and ${best(this.asks, Math.min)}`;
  }
}

interface Order {
  readonly book: Book;
  readonly levels: Levels;
  readonly price: number;
  shares: number;
}

const books = new Map<string, Book>();
const orders = new Map<number | bigint, Order>();

function add(reference: number | bigint, book: Book, levels: Levels, message: Message): void {
  const order = { book, levels, price: Number(message.integer('price')), shares: message.number('shares') };
  orders.set(reference, order);
  levels.set(order.price, (levels.get(order.price) ?? 0) + order.shares);
  book.orders++;
}

function reduce(reference: number | bigint, order: Order, shares: number): void {
  const taken = Math.min(shares, order.shares);
  const left = (order.levels.get(order.price) ?? 0) - taken;
  if (left > 0) order.levels.set(order.price, left);
  else order.levels.delete(order.price);
  order.shares -= taken;
  if (order.shares > 0) return;
  orders.delete(reference);
  order.book.orders--;
}

function apply(message: Message): void {
  if (!message.has('order_ref') || message.type === 'P') return;
  const reference = message.integer('order_ref');
  if (message.type === 'A' || message.type === 'F') {
    const symbol = message.text('stock');
    const book = books.get(symbol) ?? new Book();
    books.set(symbol, book);
    return add(reference, book, message.text('side') === 'B' ? book.bids : book.asks, message);
  }
  // A book port sends changes only for orders that it has sent, so one is unknown only after a late join with no snapshot.
  const order = orders.get(reference);
  if (order === undefined) return;
  const isGone = message.type === 'D' || message.type === 'U';
  reduce(reference, order, isGone ? order.shares : message.number('shares'));
  if (message.type === 'U') add(message.integer('new_order_ref'), order.book, order.levels, message);
}

const options = { rewind: { type: 'string' }, snapshot: { type: 'string' } } as const;
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const [url = 'udp://127.0.0.1:31002', rewind] = positionals;
// With no onLoss, a gap that cannot be filled throws. That suits a book, which would be wrong from there on.
const subscription = await subscribe(url, { rewind, ...values, onWarning: console.error });
process.once('SIGINT', () => void subscription.close());
console.error(`ready on port ${subscription.port}`);
let session: string | undefined;
for await (const message of subscription) {
  if ((session ??= subscription.session) !== subscription.session)
    throw new Error(`session ${session} broke off, so its books are not whole`);
  apply(message);
}
if (subscription.missedAtStart > 0) {
  console.error(`these books are not whole: the first ${subscription.missedAtStart} messages were missed`);
  process.exitCode = 1;
}
for (const [symbol, book] of books) console.log(`${JSON.stringify(symbol)}: ${book.toString()}`);
