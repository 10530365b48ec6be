import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { tabulate, type LatencySummary } from '#dist/tools/latency/report.js';
import type { Measure, Table } from '../suite.js';
import { ITCHSWITCH, projectRoot, timeProcess } from '../support/programs.js';

export const measure: Measure = ({ folder, quick }) => {
  function experiment(costNs: number, title: string, plot: string): Table {
    const out = join(folder, 'latency');
    const flags = ['--cost', String(costNs), '--seconds', quick ? '0.5' : '6', '--out', out, '--json'];
    const { stdout } = timeProcess([...ITCHSWITCH, 'latency', ...flags], folder);
    if (!quick) copyFileSync(join(out, 'cdf.svg'), join(projectRoot, 'docs', plot));
    const [columns, ...rows] = tabulate(JSON.parse(stdout) as LatencySummary);
    return { title: `${title} ([plot](${plot}))`, columns, rows };
  }
  return Promise.resolve({
    title: 'Latency',
    method:
      '`itchswitch latency --seconds 6`, at 100,000 messages a second, with `--cost 0` and `--cost 1000`. ' +
      '[Measuring latency](latency.md) gives the method, and says how to read the result.',
    rows: [],
    tables: [
      experiment(0, 'A subscriber that discards a message for free', 'latency-free.svg'),
      experiment(1000, 'A subscriber that spends 1 µs on each message', 'latency-1us.svg'),
    ],
  });
};
