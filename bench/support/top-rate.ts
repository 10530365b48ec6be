import type { Offer, Trial } from './filter-bench.js';

const REPEATS = 3;
const SECONDS = 0.4;
const PROBE_SECONDS = 0.2;
const STEP = 1.03;
/** A filter that is further behind than this at the end has only put the packets off in its buffer. */
const MAX_DRAIN_SHARE = 0.025;

export const TOP_RATE_METHOD =
  `A rate passes only if in each of ${REPEATS} runs of ${SECONDS} s exactly the wanted messages come out, in order, the last within ` +
  `${Math.round(MAX_DRAIN_SHARE * SECONDS * 1000)} ms of the end. Short probes find where to start, and the rate then comes down in steps of 3% until one passes. ` +
  'The figure is the lowest rate that the sender really reached in those runs, so the sender caps it.';

/** The rate that was really offered, or 0 if the filter did not keep up. */
function rateOf({ isWhole, drainSeconds, messages, seconds }: Trial): number {
  return isWhole && drainSeconds <= MAX_DRAIN_SHARE * seconds ? messages / seconds : 0;
}

/** A rate a little above the top one. A probe that fails is tried again, so that one stall of the host cannot halve the result. */
async function findCeiling(
  offer: Offer,
  [low, high]: readonly [number, number],
  quick: boolean,
): Promise<number> {
  let fastest = low;
  while (high / low > (quick ? 2 : STEP ** 2)) {
    const rate = Math.sqrt(low * high);
    const reached = rateOf(await offer(rate, PROBE_SECONDS)) || rateOf(await offer(rate, PROBE_SECONDS));
    fastest = Math.max(fastest, reached);
    if (reached * STEP > rate) low = rate;
    else high = rate;
  }
  return fastest * STEP ** 2;
}

async function sustained(offer: Offer, rate: number): Promise<number> {
  let lowest = Infinity;
  for (let repeat = 0; repeat < REPEATS && lowest > 0; repeat++)
    lowest = Math.min(lowest, rateOf(await offer(rate, SECONDS)));
  return lowest;
}

/** The last steps take turns, so that a host whose speed drifts treats all contenders alike. */
export async function topRates(
  offers: readonly Offer[],
  range: readonly [number, number],
  quick: boolean,
): Promise<number[]> {
  const searches = [];
  for (const offer of offers) {
    await offer(4 * range[0], SECONDS);
    searches.push({ offer, rate: await findCeiling(offer, range, quick), top: 0 });
  }
  while (searches.some(({ top }) => top === 0)) {
    for (const search of searches.filter(({ top }) => top === 0)) {
      if (search.rate < range[0]) throw new Error(`a filter lost messages even at ${range[0]} a second`);
      search.top = await sustained(search.offer, search.rate);
      search.rate /= STEP;
    }
  }
  return searches.map(({ top }) => top);
}
