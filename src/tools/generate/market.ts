import { Books, DEEPEST_LEVEL } from './books.js';
import { Shape, type ItchWriter } from './itch-writer.js';
import { MAX_RESTING_ORDERS } from './limits.js';
import type { Listing } from './listings.js';
import { OrderPool } from './order-pool.js';
import { drawingTable, type Random } from './random.js';

export const MPIDS = ['NSDQ', 'GSCO', 'MSCO', 'UBSS', 'CDRG', 'VIRT', 'JPMS', 'NITE'];
const [ADD, DELETE, REPLACE, EXECUTE, CANCEL, ADD_NAMED, TRADE, EXECUTE_PRICED] = [0, 1, 2, 3, 4, 5, 6, 7];
/** Percentages of those events, after a real day. Adds outrun removals by about 1.3%, so the books fill slowly. */
const EVENTS = drawingTable([44.6, 42.7, 8.2, 2.2, 1.2, 0.56, 0.47, 0.04], 4096);
const SIZES = [100, 200, 300, 500, 1000, 50, 25, 10, 2, 18, 400, 2500, 5000, 10_000, 25_000];
const SIZE_TABLE = drawingTable([46, 13, 7, 6, 4, 5, 4, 3, 2, 3, 4, 1.4, 0.8, 0.5, 0.3], 1024);
const MAX_FLEETING_ORDERS = 4096;
const ROOM_FOR_OPENINGS = 64;
const STOCK_TABLE_SIZE = 1 << 16;
const BUY = 'B'.charCodeAt(0);
const SELL = 'S'.charCodeAt(0);

/** Order flow. Most orders lie near the spread and end soon; the rest lie deep and mostly stay. */
export class Market {
  private readonly books: Books;
  private readonly fleeting = new OrderPool(MAX_FLEETING_ORDERS + ROOM_FOR_OPENINGS);
  private readonly resting: OrderPool;
  private readonly stockTable: Uint16Array;
  private readonly addShape: Shape;
  private readonly addNamedShape: Shape;
  private readonly deleteShape: Shape;
  private readonly replaceShape: Shape;
  private readonly executeShape: Shape;
  private readonly executePricedShape: Shape;
  private readonly cancelShape: Shape;
  private readonly tradeShape: Shape;
  private lastSerial = 0;
  private lastMatch = 0;

  constructor(
    private readonly out: ItchWriter,
    private readonly random: Random,
    listings: readonly Listing[],
    messages: number,
  ) {
    this.books = new Books(listings);
    this.resting = new OrderPool(Math.min(MAX_RESTING_ORDERS, messages));
    this.stockTable = drawingTable(
      listings.map(({ weight }) => weight),
      STOCK_TABLE_SIZE,
    );
    this.addShape = new Shape(out.format, 'add_order');
    this.addNamedShape = new Shape(out.format, 'add_order_mpid');
    this.deleteShape = new Shape(out.format, 'order_delete');
    this.replaceShape = new Shape(out.format, 'order_replace');
    this.executeShape = new Shape(out.format, 'order_executed');
    this.executePricedShape = new Shape(out.format, 'order_executed_price');
    this.cancelShape = new Shape(out.format, 'order_cancel');
    this.tradeShape = new Shape(out.format, 'trade');
  }

  drawStock(): number {
    return this.stockTable[this.random.bits() & (STOCK_TABLE_SIZE - 1)];
  }

  /** A price at the stock's spread. */
  quote(stock: number): number {
    return this.books.price(stock, this.books.level(stock, 0, 0));
  }

  nextMatch(): number {
    return ++this.lastMatch;
  }

  /** Writes one message. */
  step(): void {
    const bits = this.random.bits();
    const event = EVENTS[bits & (EVENTS.length - 1)];
    if (event === TRADE) return this.trade(this.drawStock());
    if (event === ADD || event === ADD_NAMED || this.fleeting.count === 0) {
      if (this.resting.count === this.resting.capacity) return this.delete(this.resting);
      const shape = event === ADD_NAMED ? this.addNamedShape : this.addShape;
      return this.add(this.drawStock(), shape, MAX_FLEETING_ORDERS);
    }
    const { fleeting, resting } = this;
    if (event === DELETE) return this.delete(bits >>> 26 === 0 && resting.count > 0 ? resting : fleeting);
    const slot = this.random.below(fleeting.count);
    if (event === REPLACE) this.replace(slot);
    else if (event === EXECUTE) this.reduce(slot, this.executeShape, bits >>> 30 !== 0);
    else if (event === EXECUTE_PRICED) this.reduce(slot, this.executePricedShape, true);
    else if (event === CANCEL) this.reduce(slot, this.cancelShape, false);
  }

  /** Message `act` (0 to 3) of a stock's first moments: two orders, an execution of the second, and a trade. */
  open(stock: number, act: number): void {
    if (act < 2) this.add(stock, this.addShape, this.fleeting.capacity);
    else if (act === 2) this.reduce(this.fleeting.count - 1, this.executeShape, true);
    else this.trade(stock);
  }

  private drawShares(): number {
    return SIZES[SIZE_TABLE[this.random.bits() & (SIZE_TABLE.length - 1)]];
  }

  /** As in the real feed, references rise through the day and those of one stock share their two lowest bits. */
  private writeReference(at: number, serial: number, stock: number): void {
    this.out.view.setInt32(at, serial >>> 30);
    this.out.view.setInt32(at + 4, (serial << 2) | ((stock + 1) & 3));
  }

  private writeMatch(at: number): void {
    this.out.view.setInt32(at, 0);
    this.out.view.setInt32(at + 4, this.nextMatch());
  }

  private add(stock: number, shape: Shape, fleetingLimit: number): void {
    const { books, out } = this;
    const bits = this.random.bits();
    const selling = bits & 1;
    books.drift(stock, (bits >> 1) & 1);
    const pool = this.fleeting.count < fleetingLimit ? this.fleeting : this.resting;
    const depth = pool === this.fleeting ? (bits >> 2) & (bits >> 5) & 7 : DEEPEST_LEVEL - ((bits >> 2) & 31);
    const level = books.level(stock, selling, depth);
    const shares = this.drawShares();
    books.enter(stock, level);
    pool.put(pool.count, ++this.lastSerial, stock, selling, level, shares);
    const at = out.begin(shape, stock);
    this.writeReference(at + shape.orderRef, this.lastSerial, stock);
    out.view.setUint8(at + shape.side, selling ? SELL : BUY);
    out.view.setInt32(at + shape.shares, shares);
    out.view.setInt32(at + shape.price, books.price(stock, level));
    if (shape === this.addNamedShape) out.fill(shape, at, { mpid: MPIDS[this.random.below(MPIDS.length)] });
  }

  private delete(pool: OrderPool): void {
    const slot = this.random.below(pool.count);
    const stock = pool.stock(slot);
    const at = this.out.begin(this.deleteShape, stock);
    this.writeReference(at + this.deleteShape.orderRef, pool.serial(slot), stock);
    this.books.leave(stock, pool.level(slot));
    pool.remove(slot);
  }

  private replace(slot: number): void {
    const { books, out, fleeting, replaceShape: shape } = this;
    const stock = fleeting.stock(slot);
    const selling = fleeting.selling(slot);
    const level = books.level(stock, selling, this.random.bits() & 3);
    const shares = this.drawShares();
    const at = out.begin(shape, stock);
    this.writeReference(at + shape.orderRef, fleeting.serial(slot), stock);
    this.writeReference(at + shape.newOrderRef, ++this.lastSerial, stock);
    out.view.setInt32(at + shape.shares, shares);
    out.view.setInt32(at + shape.price, books.price(stock, level));
    books.leave(stock, fleeting.level(slot));
    books.enter(stock, level);
    fleeting.put(slot, this.lastSerial, stock, selling, level, shares);
  }

  /** Executes or cancels the whole order, or half of it. */
  private reduce(slot: number, shape: Shape, whole: boolean): void {
    const { books, out, fleeting } = this;
    const stock = fleeting.stock(slot);
    const shares = whole ? fleeting.shares(slot) : (fleeting.shares(slot) + 1) >> 1;
    const at = out.begin(shape, stock);
    this.writeReference(at + shape.orderRef, fleeting.serial(slot), stock);
    out.view.setInt32(at + shape.shares, shares);
    if (shape.matchNumber >= 0) this.writeMatch(at + shape.matchNumber);
    if (shape.price >= 0) out.fill(shape, at, { printable: 'Y', price: this.quote(stock) });
    fleeting.reduce(slot, shares);
    if (fleeting.shares(slot) > 0) return;
    books.leave(stock, fleeting.level(slot));
    fleeting.remove(slot);
  }

  /** Nasdaq gives every hidden trade the reference 0 and the side B. */
  private trade(stock: number): void {
    const { out, tradeShape: shape } = this;
    const at = out.begin(shape, stock);
    out.fill(shape, at, { order_ref: 0, side: 'B', shares: this.drawShares(), price: this.quote(stock) });
    this.writeMatch(at + shape.matchNumber);
  }
}
