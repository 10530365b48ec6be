import { fileURLToPath } from 'node:url';
import type { Measure, Row } from '../suite.js';
import { FilterBench } from '../support/filter-bench.js';
import { count, figure } from '../support/statistics.js';
import { TOP_RATE_METHOD, topRates } from '../support/top-rate.js';

export const measure: Measure = async ({ folder, quick }) => {
  const bench = new FilterBench(folder);
  const nodeFilter = fileURLToPath(new URL('../support/dgram-filter.js', import.meta.url));
  const contenders = [
    bench.ours(),
    bench.inC('udp-filter'),
    bench.baseline([process.execPath, nodeFilter]),
    bench.ours('--io', 'dgram'),
  ];
  const [batched, inC, plain, fallback] = await bench.running(contenders, (offers) =>
    topRates(offers, [60_000, 6_000_000], quick),
  );
  const against = (name: string, rate: number, target: number, least = 0): Row => ({
    work: `one-message packets a second without loss, against ${name}`,
    ours: figure(batched),
    baseline: figure(rate),
    result: `${figure(batched / rate)}×`,
    target: `at least ${target}×${least > 0 ? `, and ${count(least)}` : ''}`,
    met: batched >= Math.max(least, target * rate),
  });
  return {
    title: 'Packets a second',
    method:
      'A C program on one core sends a generated day, one message a packet, with `UDP_SEGMENT`. The filter has the other core, ' +
      `and forwards one symbol, ${bench.wantedShare} of the feed. Each asks for the receive buffer that \`run\` has by default. ${TOP_RATE_METHOD}`,
    rows: [
      against('a C `recvmmsg` filter', inC, 0.8, 1e6),
      against('a plain `node:dgram` filter', plain, 8),
      against('`--io dgram`', fallback, 5),
    ],
  };
};
