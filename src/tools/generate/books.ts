import type { Listing } from './listings.js';

/** Each stock has this many price levels, around its opening price. */
const LEVELS = 256;
/** Not a power of two, or the busy levels of all stocks would compete for the same few cache sets. */
const ROW = LEVELS + 32;
/** The widest that an order may lie from the spread. */
export const DEEPEST_LEVEL = 63;
const UNITS_PER_CENT = 100;

/**
 * Keeps books from crossing. A stock's bids lie at or below its pivot level and its offers above, and the pivot
 * moves only over a level that is empty.
 */
export class Books {
  private readonly orderCounts: Uint16Array;
  private readonly pivots: Uint8Array;
  private readonly lowestPrices: Int32Array;
  private readonly priceSteps: Int32Array;

  constructor(listings: readonly Listing[]) {
    this.orderCounts = new Uint16Array(listings.length * ROW);
    this.pivots = new Uint8Array(listings.length).fill(LEVELS / 2);
    this.priceSteps = Int32Array.from(listings, ({ cents }) => Math.ceil(cents / 4000) * UNITS_PER_CENT);
    this.lowestPrices = Int32Array.from(
      listings,
      ({ cents }, stock) => cents * UNITS_PER_CENT - (LEVELS / 2) * this.priceSteps[stock],
    );
  }

  /** The level `depth` steps behind the best that the side may have. */
  level(stock: number, selling: number, depth: number): number {
    return selling ? this.pivots[stock] + 1 + depth : this.pivots[stock] - depth;
  }

  price(stock: number, level: number): number {
    return this.lowestPrices[stock] + level * this.priceSteps[stock];
  }

  enter(stock: number, level: number): void {
    this.orderCounts[stock * ROW + level]++;
  }

  leave(stock: number, level: number): void {
    this.orderCounts[stock * ROW + level]--;
  }

  /** Moves the stock's price one step, unless an order is in the way. */
  drift(stock: number, up: number): void {
    const pivot = this.pivots[stock];
    const next = up ? pivot + 1 : pivot - 1;
    const inBounds = next >= DEEPEST_LEVEL && next + 1 + DEEPEST_LEVEL < LEVELS;
    if (inBounds && this.orderCounts[stock * ROW + (up ? next : pivot)] === 0) this.pivots[stock] = next;
  }
}
