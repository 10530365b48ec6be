import type { Measure, Row } from '../suite.js';
import { type Contender, FilterBench } from '../support/filter-bench.js';
import { withVethPair } from '../support/link.js';
import { alternate, count, figure, median } from '../support/statistics.js';

const RATE = 250_000;
const WARM_UP_SECONDS = 1.2;

const NAMES = {
  xdp: '`--io xdp`',
  batch: '`--io batch`',
  cSocket: 'a C `recvmmsg` filter',
  cXdp: 'a C AF_XDP filter',
} as const;
type Name = keyof typeof NAMES;

/** Nanoseconds for each packet. */
interface Cost {
  readonly own: number;
  readonly sending: number;
}

const nanoseconds = (value: number): string => `${figure(value)} ns`;

export const measure: Measure = ({ folder, quick }) =>
  withVethPair(async (link, toNobody) => {
    const [rounds, seconds] = quick ? [1, 0.5] : [3, 1];
    const bench = new FilterBench(folder, link);
    // An interface has one XDP program at a time, so each run has a fresh process.
    const costOf = (contender: Contender) => (): Promise<Cost> =>
      bench.running([contender], async ([offer]) => {
        await offer(RATE, WARM_UP_SECONDS);
        const { isWhole, cpuSeconds, sendingSeconds, messages } = await offer(RATE, seconds);
        if (!isWhole) throw new Error(`${contender.command.join(' ')} lost messages`);
        return { own: (cpuSeconds * 1e9) / messages, sending: (sendingSeconds * 1e9) / messages };
      });
    const runs = await alternate<Name | 'nobody', Cost>(rounds, {
      nobody: async () => ({
        own: 0,
        sending: 1e9 * (await bench.sendingSeconds(toNobody, RATE, RATE * seconds)),
      }),
      xdp: costOf(bench.ours('--io', 'xdp')),
      batch: costOf(bench.ours()),
      cSocket: costOf(bench.inC('udp-filter')),
      cXdp: costOf(bench.inC('xdp-filter')),
    });
    const typical = (name: Name | 'nobody', part: keyof Cost): number =>
      median(runs[name].map((cost) => cost[part]));
    const softirq = (name: Name): number => typical(name, 'sending') - typical('nobody', 'sending');
    const total = (name: Name): number => typical(name, 'own') + softirq(name);
    const against = (name: Name, limit: number): Row => ({
      work: `CPU for each packet on the receiving side, against ${NAMES[name]}`,
      ours: nanoseconds(total('xdp')),
      baseline: nanoseconds(total(name)),
      result: `${figure(total('xdp') / total(name))}×`,
      target: `at most ${limit}×`,
      met: total('xdp') <= limit * total(name),
    });
    return {
      title: 'AF_XDP: CPU for each packet',
      method:
        `A C program on one core sends ${count(RATE)} one-message packets a second over a veth pair, in runs of 64. The filter on the other ` +
        `core sleeps when it has nothing to do, and passes on one symbol, ${bench.wantedShare} of the feed; no run may lose any. No filter sums a payload, since a virtual link leaves UDP checksums unfinished. On veth the receiver's softirq runs ` +
        "inside the sender's system calls. It is counted as the time in those calls, less the " +
        `${nanoseconds(typical('nobody', 'sending'))} that a packet takes there when the far end discards it at once. Medians of ${rounds} runs of ${seconds} s, each after a warm-up.`,
      rows: [against('batch', 0.5), against('cSocket', 0.5), against('cXdp', 1.2)],
      tables: [
        {
          title: 'Where that time goes',
          columns: ['Filter', 'Its own core', "Softirq on the sender's core"],
          rows: (Object.keys(NAMES) as Name[]).map((name) => [
            NAMES[name],
            nanoseconds(typical(name, 'own')),
            nanoseconds(softirq(name)),
          ]),
        },
      ],
    };
  });
