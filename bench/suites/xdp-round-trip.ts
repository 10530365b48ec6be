import type { Measure } from '../suite.js';
import { FilterBench } from '../support/filter-bench.js';
import { withVethPair } from '../support/link.js';
import {
  microseconds,
  percentile,
  roundTripMethod,
  roundTripRow,
  type Runs,
  timeRoundTrips,
} from '../support/round-trips.js';

const OTHERS = {
  batch: '`--io batch`',
  cXdp: 'C, receiving through AF_XDP',
  cXdpBothWays: 'C, receiving and sending through AF_XDP',
} as const;

export const measure: Measure = ({ folder, quick }) =>
  withVethPair(async (link) => {
    const [rounds, trips] = quick ? [1, 4000] : [3, 20_000];
    const bench = new FilterBench(folder, link);
    const contenders = {
      xdp: bench.ours('--spin', '--io', 'xdp'),
      c: bench.inC('udp-filter', 'spin'),
      batch: bench.ours('--spin'),
      cXdp: bench.inC('xdp-filter', 'spin'),
      cXdpBothWays: bench.inC('xdp-filter', 'spin-transmit'),
    };
    const runs = await timeRoundTrips(bench, contenders, rounds, trips);
    const { xdp, c } = runs;
    const lateTail = (each: Runs): number =>
      percentile(
        each.map((times) => times.slice(trips / 2)),
        0.999,
      );
    const others = (Object.keys(OTHERS) as (keyof typeof OTHERS)[]).map((name) => [
      OTHERS[name],
      ...[0.5, 0.999].map((share) => microseconds(percentile(runs[name], share))),
    ]);
    return {
      title: 'AF_XDP: round trip',
      method:
        `\`run --spin --io xdp\` against a busy-polling C socket relay, over one veth pair. ${roundTripMethod(bench, rounds, trips)} ` +
        "The threads of Node's optimising compiler share the filter's core, and stall it for milliseconds during the first few thousand trips. The last row shows the tail after those.",
      rows: [
        roundTripRow('round trip while filtering, median', percentile(xdp, 0.5), percentile(c, 0.5), 1),
        roundTripRow('the same, p99.9', percentile(xdp, 0.999), percentile(c, 0.999), 2),
        roundTripRow('p99.9 of the second half of the trips', lateTail(xdp), lateTail(c), 2),
      ],
      tables: [
        { title: 'Other filters on the same pair', columns: ['Filter', 'Median', 'p99.9'], rows: others },
      ],
    };
  });
