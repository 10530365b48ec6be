import type { Offer } from './filter-bench.js';

const REPEATS = 3;
const SECONDS = 0.3;
const STEP = 1.02;
/** A filter that is further behind than this at the end has only put the packets off in its buffer. */
const MAX_DRAIN_SECONDS = 0.01;

export const TOP_RATE_METHOD =
  `A rate passes only if in each of ${REPEATS} runs of ${SECONDS} s exactly the wanted messages come out, in order, the last within ` +
  `${MAX_DRAIN_SECONDS * 1000} ms of the end. The highest is found by bisection to 2%, after a warm-up. The figure is the ` +
  'lowest rate that the sender really reached in those runs, so the sender caps it.';

async function sustained(offer: Offer, rate: number): Promise<number | undefined> {
  let reached = Infinity;
  for (let repeat = 0; repeat < REPEATS; repeat++) {
    const { isWhole, drainSeconds, messages, seconds } = await offer(rate, SECONDS);
    if (!isWhole || drainSeconds > MAX_DRAIN_SECONDS) return undefined;
    reached = Math.min(reached, messages / seconds);
  }
  return reached;
}

/** The searches take turns, so that a host whose speed drifts treats all contenders alike. */
export async function topRates(
  offers: readonly Offer[],
  [low, high]: readonly [number, number],
  quick: boolean,
): Promise<number[]> {
  const searches = offers.map((offer) => ({ offer, low, high, best: 0 }));
  for (const offer of offers) await offer(2 * low, SECONDS);
  for (let width = high / low; width > (quick ? 2 : STEP); width = Math.sqrt(width)) {
    for (const search of searches) {
      const rate = Math.sqrt(search.low * search.high);
      const reached = await sustained(search.offer, rate);
      if (reached === undefined) search.high = rate;
      else [search.low, search.best] = [rate, Math.max(search.best, reached)];
    }
  }
  return searches.map(({ best }) => best);
}
