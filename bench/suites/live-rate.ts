import { fileURLToPath } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import type { Measure, Row } from '../suite.js';
import { applyLoad, drive, writeLiveFeed } from '../support/live-feed.js';
import { buildC } from '../support/programs.js';
import { loopbackUrl, newPort, onCore, Server, switchCommand } from '../support/servers.js';
import { count, figure } from '../support/statistics.js';

const BUFFER_BYTES = 4 * 2 ** 20;
const SLOWEST_RATE = 50_000;
const RATE_STEP = 2 ** (1 / 8);
const STEPS = 56;
const TRIES = 2;
const BATCH_SIZES = [1, 8, 64, 256];

type Contender = (feedPort: number, sinkPort: number) => string[];

export const measure: Measure = async ({ folder, quick }) => {
  const seconds = quick ? 0.2 : 1;
  const { path, stocks } = writeLiveFeed(folder);
  const [stock] = stocks.toSorted((a, b) => Math.abs(a.share - 0.005) - Math.abs(b.share - 0.005));
  const [load, expect, cFilter] = ['load', 'expect', 'udp-filter'].map((name) => buildC(name, folder));
  const nodeFilter = fileURLToPath(new URL('../support/dgram-filter.js', import.meta.url));
  const baseline =
    (...program: string[]): Contender =>
    (feed, sink) =>
      [...program, feed, sink, stock.locate, BUFFER_BYTES].map(String);
  const ours =
    (...flags: (string | number)[]): Contender =>
    (feed, sink) => {
      const rules = `port 1 = ${loopbackUrl(sink)}\nstock == "${stock.symbol}" : fwd(1)`;
      return switchCommand(folder, rules, feed, '--receive-buffer', BUFFER_BYTES / 2 ** 20, ...flags);
    };

  /** The packets a second that were really offered, if the contender passed on exactly the wanted ones. */
  async function trial(contender: Contender, rate: number): Promise<number | undefined> {
    const messages = Math.round(rate * seconds);
    const expected: unknown = JSON.parse(await drive([expect, path, stock.locate, messages]));
    for (let attempt = 0; attempt < TRIES; attempt++) {
      const [feed, sink] = [newPort(), newPort()];
      const outcome = await Server.during(onCore(1, contender(feed, sink)), (server) =>
        applyLoad(server, [load, path, feed, 'one', rate, messages, sink]),
      );
      if (isDeepStrictEqual(outcome.sinks, [expected])) return messages / outcome.seconds;
    }
    return undefined;
  }

  /** The searches take turns, so that a host whose speed drifts treats all contenders alike. */
  async function fastestWithoutLoss(contenders: readonly Contender[]): Promise<number[]> {
    const searches = contenders.map((contender) => ({ contender, low: -1, high: STEPS, best: 0 }));
    const unfinished = (): typeof searches =>
      searches.filter(({ low, high }) => high - low > (quick ? 16 : 1));
    while (unfinished().length > 0) {
      for (const search of unfinished()) {
        const step = (search.low + search.high) >> 1;
        const passed = await trial(search.contender, SLOWEST_RATE * RATE_STEP ** step);
        if (passed === undefined) search.high = step;
        else [search.low, search.best] = [step, Math.max(search.best, passed)];
      }
    }
    return searches.map(({ best }) => best);
  }

  const [batched, inC, plain, fallback] = await fastestWithoutLoss([
    ours(),
    baseline(cFilter),
    baseline(process.execPath, nodeFilter),
    ours('--io', 'dgram'),
  ]);
  const against = (name: string, rate: number, target: number, least = 0): Row => ({
    work: `one-message packets a second without loss, against ${name}`,
    ours: figure(batched),
    baseline: figure(rate),
    result: `${figure(batched / rate)}×`,
    target: `at least ${target}×${least > 0 ? `, and ${count(least)}` : ''}`,
    met: batched >= Math.max(least, target * rate),
  });
  const rows = [
    against('a C `recvmmsg` filter', inC, 0.8, 1e6),
    against('a plain `node:dgram` filter', plain, 8),
    against('`--io dgram`', fallback, 5),
  ];

  const sizes = quick ? [] : BATCH_SIZES;
  const rates = await fastestWithoutLoss(sizes.map((size) => ours('--batch', size)));
  const levers = sizes.map((size, index) => [count(size), figure(rates[index])]);

  return {
    title: 'Packets a second',
    method:
      `A C program on one core sends a generated day, one message a packet, with \`UDP_SEGMENT\`; the filter has the other core, ` +
      `one worker and a ${BUFFER_BYTES / 2 ** 20} MiB receive buffer, and forwards one symbol, ${figure(stock.share * 100)}% of the feed. ` +
      `A rate passes if, in one of ${TRIES} runs of ${seconds} s, exactly that symbol's messages come out, in order. The fastest is found ` +
      'by bisection in steps of 9%, and the figure is the rate that the sender really reached, so the sender caps it.',
    rows,
    tables: [
      { title: 'Lever: batch size', columns: ['`--batch`', 'Packets a second without loss'], rows: levers },
    ],
  };
};
