import { DEFAULT_BATCH_SIZE } from '#dist/io/udp/udp.js';
import type { Measure } from '../suite.js';
import { FilterBench } from '../support/filter-bench.js';
import { count, figure } from '../support/statistics.js';
import { topRates } from '../support/top-rate.js';

const SIZES = [1, 8, 256];

export const measure: Measure = async ({ folder, quick }) => {
  const bench = new FilterBench(folder);
  const contenders = [bench.ours(), ...SIZES.map((size) => bench.ours('--batch', size))];
  const [usual, ...rates] = await bench.running(contenders, (offers) =>
    topRates(offers, [100_000, 4_800_000], quick),
  );
  return {
    title: 'Batch size',
    method: 'The same search as under [Packets a second](#packets-a-second), with other values of `--batch`.',
    rows: [],
    tables: [
      {
        title: `Packets a second, against the default of ${DEFAULT_BATCH_SIZE}`,
        columns: ['`--batch`', 'Rate without loss'],
        rows: SIZES.map((size, index) => [count(size), `${figure(rates[index] / usual)}×`]),
      },
    ],
  };
};
