import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileError } from '../../common/errors.js';
import { sum } from '../../common/sum.js';
import { plotCdf } from './cdf-plot.js';
import { type Measurement, type Path, PATHS, type Scenario } from './experiment.js';

const PERCENTILES = { p50: 50, p90: 90, p99: 99, p999: 99.9, max: 100 } as const;
const NS_PER_US = 1000;

export interface MeasurementSummary {
  readonly received: number;
  readonly lost: number;
  /** The mean of `subscribersCpuSeconds`. */
  readonly subscriberCpuSeconds: number;
  readonly subscribersCpuSeconds: readonly number[];
  readonly switchCpuSeconds: number;
  /** Null if nothing was received. */
  readonly microseconds: Record<keyof typeof PERCENTILES, number> | null;
}

export interface LatencySummary {
  readonly scenarios: readonly (Omit<Scenario, 'measurements'> & Record<Path, MeasurementSummary>)[];
}

function summariseOne({ histogram, lost, cpuSeconds, switchCpuSeconds }: Measurement): MeasurementSummary {
  const entries = Object.entries(PERCENTILES).map(([name, percent]) => {
    return [name, histogram.getValueAtPercentile(percent) / NS_PER_US] as const;
  });
  const microseconds = Object.fromEntries(entries) as MeasurementSummary['microseconds'];
  const received = histogram.totalCount;
  return {
    received,
    lost,
    subscriberCpuSeconds: sum(cpuSeconds) / cpuSeconds.length,
    subscribersCpuSeconds: cpuSeconds,
    switchCpuSeconds,
    microseconds: received > 0 ? microseconds : null,
  };
}

export function summarise(scenarios: readonly Scenario[]): LatencySummary {
  return {
    scenarios: scenarios.map(({ measurements, ...scenario }) => {
      const paths = measurements.map((measurement) => [measurement.path, summariseOne(measurement)]);
      return { ...scenario, ...(Object.fromEntries(paths) as Record<Path, MeasurementSummary>) };
    }),
  };
}

/** The percentile table, as rows of cells with the headings first. */
export function tabulate({ scenarios }: LatencySummary): string[][] {
  const rows = scenarios.flatMap((scenario) =>
    PATHS.map((path) => {
      const { received, lost, subscriberCpuSeconds, switchCpuSeconds, microseconds } = scenario[path];
      const times = Object.keys(PERCENTILES).map((name) => microseconds?.[name as 'max'].toFixed(1) ?? '-');
      return [
        scenario.title,
        path,
        String(received),
        String(lost),
        ...times,
        subscriberCpuSeconds.toFixed(2),
        switchCpuSeconds.toFixed(2),
      ];
    }),
  );
  const times = ['p50 µs', 'p90 µs', 'p99 µs', 'p99.9 µs', 'max µs'];
  return [['Scenario', 'Subscriber', 'Received', 'Lost', ...times, 'CPU s each', 'Switch CPU s'], ...rows];
}

export function writeReport(folder: string, scenarios: readonly Scenario[]): void {
  const files = [
    ['cdf.svg', plotCdf(scenarios)],
    ['latency.json', `${JSON.stringify(summarise(scenarios), null, 2)}\n`],
    ...scenarios.flatMap(({ name, measurements }) =>
      measurements.map(({ path, histogram }) => [
        `${name}-${path}.hgrm`,
        histogram.outputPercentileDistribution(5, NS_PER_US),
      ]),
    ),
  ];
  for (const [name, content] of files) {
    try {
      writeFileSync(join(folder, name), content);
    } catch (error) {
      throw fileError('write', join(folder, name), error);
    }
  }
}
