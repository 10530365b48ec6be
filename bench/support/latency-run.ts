import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { tabulate, type LatencySummary } from '#dist/tools/latency/report.js';
import type { Measure } from '../suite.js';
import { ITCHSWITCH, projectRoot, timeProcess } from './programs.js';

/** A suite that runs `itchswitch latency` with these flags, and keeps its picture in docs under the name `plot`. */
export function latencySuite(title: string, flags: readonly string[], plot?: string): Measure {
  return ({ folder, quick }) => {
    const out = join(folder, 'latency');
    const { stdout } = timeProcess(
      [...ITCHSWITCH, 'latency', ...flags, ...(quick ? ['--seconds', '0.3'] : []), '--out', out, '--json'],
      folder,
    );
    if (plot !== undefined && !quick) copyFileSync(join(out, 'cdf.svg'), join(projectRoot, 'docs', plot));
    const [columns, ...rows] = tabulate(JSON.parse(stdout) as LatencySummary);
    return Promise.resolve({
      title,
      method: `\`itchswitch latency ${flags.join(' ')}\`. [Measuring latency](latency.md) gives the method, and says how to read the result.`,
      rows: [],
      tables: [
        { title: plot === undefined ? 'Percentiles' : `Percentiles ([plot](${plot}))`, columns, rows },
      ],
    });
  };
}
