// A plain order book, and random days for it. It reads ITCH by its offsets, and shares no code with the product.
import assert from 'node:assert/strict';
import { message } from './messages.js';
import { seededDraw } from './seed.js';

const text = (bytes, start, length) => bytes.toString('latin1', start, start + length).trimEnd();

export class PlainBook {
  /** By reference. A `Map` keeps them in the order in which they entered, which is their time priority. */
  orders = new Map();
  events = [];
  /** The latest R, H, Y and h of each symbol, and the latest V and W. */
  states = new Map();

  /** A strict book refuses an order that it has, and a change to one that it lacks. */
  constructor(messages = [], { isStrict = true } = {}) {
    this.isStrict = isStrict;
    for (const bytes of messages) this.apply(Buffer.from(bytes));
  }

  apply(bytes) {
    const type = text(bytes, 0, 1);
    if (type === 'S') this.events.push(text(bytes, 11, 1));
    else if ('RHYh'.includes(type)) this.states.set(`${type} ${text(bytes, 11, 8)}`, bytes.toString('hex'));
    else if ('VW'.includes(type)) this.states.set(type, bytes.toString('hex'));
    else if ('AF'.includes(type)) this.add(bytes, type);
    else if ('ECXDU'.includes(type)) this.change(bytes, type);
  }

  add(bytes, type) {
    const ref = Number(bytes.readBigUInt64BE(11));
    assert.ok(!this.isStrict || !this.orders.has(ref), `order ${ref} is added twice`);
    this.orders.set(ref, {
      ref,
      side: text(bytes, 19, 1),
      shares: bytes.readUInt32BE(20),
      stock: text(bytes, 24, 8),
      price: bytes.readUInt32BE(32),
      mpid: type === 'F' ? text(bytes, 36, 4) : undefined,
    });
  }

  change(bytes, type) {
    const ref = Number(bytes.readBigUInt64BE(11));
    const order = this.orders.get(ref);
    assert.ok(!this.isStrict || order, `${type} refers to order ${ref}, which is not in the book`);
    if (order === undefined) return;
    if ('ECX'.includes(type)) order.shares -= bytes.readUInt32BE(19);
    if ('DU'.includes(type) || order.shares <= 0) this.orders.delete(ref);
    if (type !== 'U') return;
    const newRef = Number(bytes.readBigUInt64BE(19));
    this.orders.set(newRef, {
      ...order,
      ref: newRef,
      shares: bytes.readUInt32BE(27),
      price: bytes.readUInt32BE(31),
    });
  }

  /** The live orders that pass `test`, in time priority. */
  list(test = () => true) {
    return [...this.orders.values()].filter(test);
  }

  /** What a book port is told beside its orders. */
  portState() {
    return { events: this.events, states: new Map([...this.states].filter(([key]) => !/^[Yh] /.test(key))) };
  }
}

export const STOCKS = ['AAPL', 'MSFT', 'IBM'];
export const OPEN_NS = 34_200e9;

/** A day of adds, partial fills, cancels, chains of replacements and halts. Message `i` is `i` ms after the open. */
export function randomDay(seed, length) {
  const draw = seededDraw(seed);
  const pick = (choices) => choices[draw(choices.length)];
  const book = new PlainBook();
  const day = [];
  let lastRef = 0;
  const send = (type, values) => {
    const locate = STOCKS.indexOf(values.stock) + 1;
    day.push(message(type, { ...values, locate, timestamp: OPEN_NS + day.length * 1e6 }));
    book.apply(day.at(-1));
  };
  const terms = () => ({ shares: 100 * (1 + draw(5)), price: 500_000 + 100 * draw(6) });
  send('S', { code: 'O' });
  for (const stock of STOCKS) send('R', { stock });
  while (day.length < length) {
    const live = book.list();
    const order = live.length > 0 && (draw(3) === 0 ? live.at(-1) : pick(live));
    const type = order ? pick('AAAAAAFFECXDDUUUPHHYV') : 'A';
    const stock = pick(STOCKS);
    if ('AF'.includes(type))
      send(type, {
        ...terms(),
        stock,
        order_ref: (lastRef += 4),
        side: pick('BS'),
        mpid: pick(['GSCO', 'UBSS']),
      });
    else if ('ECXD'.includes(type))
      send(type, {
        ...order,
        order_ref: order.ref,
        shares: draw(3) === 0 ? order.shares : 1 + draw(order.shares),
        printable: 'Y',
      });
    else if (type === 'U')
      send(type, { ...terms(), stock: order.stock, order_ref: order.ref, new_order_ref: (lastRef += 4) });
    else if (type === 'V') send(pick('VW'), {});
    else send(type, { ...terms(), stock, side: 'B', trading_state: pick('HT') });
  }
  return day;
}
