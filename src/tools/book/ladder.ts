import { FeedBooks } from '../../client/feed-books.js';
import { FeedClock } from '../../client/feed-clock.js';
import { MessageReader } from '../../client/message.js';
import { BLOCK_PREFIX_BYTES, type Origin, viewOf } from '../../common/blocks.js';
import { UsageError, type UserError } from '../../common/errors.js';
import { nearest } from '../../common/nearest.js';
import type { Format } from '../../format/format.js';
import { type FeedOptions, openFeed } from '../../io/files/read-feed.js';

export interface Level {
  readonly price: number;
  shares: number;
  orders: number;
}

/** One symbol's book by price, best first. */
export interface Ladder {
  readonly orders: number;
  readonly bids: readonly Level[];
  readonly asks: readonly Level[];
}

export interface LadderOptions extends FeedOptions {
  readonly stock: string;
  /** Nanoseconds after midnight. Messages of just that time are taken in. */
  readonly atNs?: number;
}

function ladderOf(books: FeedBooks, format: Format, stock: string): Ladder {
  const reader = new MessageReader(format);
  const sides = { B: new Map<number, Level>(), S: new Map<number, Level>() };
  let orders = 0;
  for (const blocks of books.snapshot()) {
    const view = viewOf(blocks);
    for (let at = 0; at < blocks.length; at += BLOCK_PREFIX_BYTES + view.getUint16(at)) {
      const message = reader.read(view, at, 0);
      if (!message.has('order_ref') || message.symbol?.toUpperCase() !== stock) continue;
      const levels = sides[message.text('side') === 'B' ? 'B' : 'S'];
      const price = message.number('price');
      const level = levels.get(price) ?? { price, shares: 0, orders: 0 };
      levels.set(price, level);
      level.shares += message.number('shares');
      level.orders++;
      orders++;
    }
  }
  const ascending = (levels: Map<number, Level>): Level[] =>
    [...levels.values()].sort((a, b) => a.price - b.price);
  return { orders, bids: ascending(sides.B).reverse(), asks: ascending(sides.S) };
}

function warnIfUnknown({ engine }: FeedBooks, { onWarning, atNs }: LadderOptions, stock: string): void {
  const known = Array.from({ length: engine.symbolCount }, (_, index) =>
    engine.symbolText(index + 1).toUpperCase(),
  );
  if (known.includes(stock)) return;
  const guess = nearest(stock, known);
  onWarning?.(
    `no message${atNs === undefined ? '' : ' up to that time'} names ${stock}${guess ? `; did you mean ${guess}?` : ''}`,
  );
}

/** Builds the books of a file, and gives one symbol's. With `damage`, it is the book of the whole messages before that. */
export async function readLadder(
  path: string,
  options: LadderOptions,
): Promise<{ ladder: Ladder; damage?: UserError }> {
  const { format, atNs = Infinity } = options;
  const stock = options.stock.trim().toUpperCase();
  const width = format.symbolField === undefined ? 0 : format.fields[format.symbolField].bitWidth / 8;
  if (stock === '' || stock.length > width)
    throw new UsageError(`--stock is a symbol of 1 to ${width} characters`);
  const books = new FeedBooks(format);
  const clock = new FeedClock(format);
  const sink = {
    startSession: (): void => void (clock.nowNs > atNs || books.startSession()),
    takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
      if (clock.nowNs > atNs) return end;
      const stop = books.takeBlocks(
        view,
        start,
        atNs === Infinity ? end : clock.readUntil(view, start, end, atNs + 1),
        origin,
      );
      return clock.nowNs > atNs ? end : stop;
    },
  };
  const reader = await openFeed(path, options);
  try {
    while (clock.nowNs <= atNs && (await reader.read(sink)));
  } finally {
    reader.close();
  }
  warnIfUnknown(books, options, stock);
  return {
    ladder: ladderOf(books, format, stock),
    damage: clock.nowNs > atNs ? undefined : reader.summary().damage,
  };
}
