import type { Random } from './random.js';

export interface Listing {
  readonly symbol: string;
  readonly cents: number;
  /** Its part of the day's messages, on no particular scale. */
  readonly weight: number;
}

/** With a round price in dollars, busiest first. */
const WELL_KNOWN = Object.entries({
  ...{ AAPL: 320, MSFT: 170, GOOGL: 140, 'BRK.B': 225, QQQ: 220, SPY: 325, AMZN: 185, NVDA: 120 },
  ...{ TSLA: 240, META: 300, AMD: 48, INTC: 60, IWM: 165, TQQQ: 90, GOOG: 141, NFLX: 345, CSCO: 47 },
  ...{ ORCL: 53, IBM: 137, JPM: 135, BAC: 33, GS: 240, V: 205, XOM: 64, CVX: 110, KO: 58, PEP: 142 },
  ...{ WMT: 116, DIS: 138, BA: 320, F: 9, GE: 12, T: 37, PFE: 38, MU: 55, QCOM: 88, ADBE: 355 },
});

/** [rank, percentage of all messages that the symbols up to that rank have], after a real day's ranking. */
const RANKING = [
  [0, 0],
  [1, 1.1],
  [2, 2.1],
  [4, 3.7],
  [10, 6.9],
  [20, 10.2],
  [50, 16.6],
  [100, 24.3],
  [200, 33.5],
  [500, 52],
  [1000, 68],
  [2000, 82],
  [4000, 92],
  [8900, 100],
];

function weightOf(index: number): number {
  const band = RANKING.findIndex(([rank]) => rank > index);
  return (RANKING[band][1] - RANKING[band - 1][1]) / (RANKING[band][0] - RANKING[band - 1][0]);
}

function madeUpSymbol(random: Random): string {
  const letters = Array.from({ length: random.below(4) === 0 ? 3 : 4 }, () => 65 + random.below(26));
  return String.fromCharCode(...letters);
}

/** Well-known tickers, then made-up ones from $3 to $300, most of them cheap. */
export function makeListings(count: number, random: Random): Listing[] {
  const prices = new Map(WELL_KNOWN.slice(0, count).map(([symbol, dollars]) => [symbol, dollars * 100]));
  while (prices.size < count) {
    const symbol = madeUpSymbol(random);
    if (!prices.has(symbol))
      prices.set(symbol, 300 + random.below(1 + random.below(1 + random.below(29_700))));
  }
  return Array.from(prices, ([symbol, cents], index) => ({ symbol, cents, weight: weightOf(index) }));
}
