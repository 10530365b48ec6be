import { AggregatorRegistry, Counter, Gauge, Registry } from 'prom-client';
import { RELAY_COUNTERS } from '../../protocols/lipsin/relay/counters.js';
import {
  CLUSTER_COUNTERS,
  type CounterDescription,
  type Counters,
  type Histogram,
  JOURNAL_COUNTERS,
  LINE_COUNTERS,
  PORT_COUNTERS,
  SWITCH_COUNTERS,
} from '../../switch/telemetry/counters.js';
import {
  DEVICE_COUNTERS,
  DEVICE_EVENT_COUNTERS,
  DEVICE_PORT_COUNTERS,
} from '../../switch/telemetry/device-counters.js';

export const METRICS_TYPE = Registry.PROMETHEUS_CONTENT_TYPE;

/** What the control server knows beyond the switch's counters. */
export interface ControlCounters {
  readonly sets: number;
  readonly faultySets: number;
  readonly refusedChanges: number;
  readonly responses: ReadonlyMap<number, number>;
}

const PROCESS_COUNTERS = {
  sets: { kind: 'gauge', help: 'Rule sets that came through the control API, live or not' },
  faultySets: { kind: 'gauge', help: 'Stored rule sets that are not live' },
  refusedChanges: { kind: 'counter', help: 'Puts and deletes of rule sets that were refused' },
  startTimeSeconds: { kind: 'gauge', help: 'When the process started, in Unix time' },
  cpuSeconds: { kind: 'counter', help: 'Processor time used by all threads' },
  residentMemoryBytes: { kind: 'gauge', help: 'Memory in use' },
} as const;

const RESPONSE_COUNTERS = {
  responses: { kind: 'counter', help: 'Responses of the control server, by HTTP status' },
} as const;

/** `kernelDrops` of a line becomes `itchswitch_line_kernel_drops_total{line="A"}`. */
export function addFamily<Name extends string>(
  registry: Registry,
  catalogue: Record<Name, CounterDescription>,
  rows: readonly (Record<NoInfer<Name>, number> & { readonly name?: string })[],
  label?: string,
  prefix = label,
): void {
  for (const [key, { kind, help }] of Object.entries<CounterDescription>(catalogue)) {
    const words = key.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
    const name = ['itchswitch', prefix, words, kind === 'counter' && 'total'].filter(Boolean).join('_');
    const options = { name, help, labelNames: label === undefined ? [] : [label], registers: [registry] };
    const metric = kind === 'counter' ? new Counter(options) : new Gauge(options);
    for (const row of rows) metric.inc(label === undefined ? {} : { [label]: row.name }, row[key as Name]);
  }
}

/** prom-client's Histogram takes single samples only, but it can print buckets that were counted elsewhere. */
function histogramRegistry(name: string, help: string, { buckets, count, sumSeconds }: Histogram): Registry {
  const values = [
    ...buckets.map(({ upToSeconds, count: value }) => ({
      metricName: `${name}_bucket`,
      labels: { le: Number.isFinite(upToSeconds) ? upToSeconds : '+Inf' },
      value,
    })),
    { metricName: `${name}_sum`, labels: {}, value: sumSeconds },
    { metricName: `${name}_count`, labels: {}, value: count },
  ];
  return AggregatorRegistry.aggregate([[{ name, help, type: 'histogram', aggregator: 'first', values }]]);
}

export function renderMetrics(counters: Counters, { responses, ...sets }: ControlCounters): Promise<string> {
  const registry = Registry.merge([
    histogramRegistry(
      'itchswitch_time_in_switch_seconds',
      'From receiving a batch of packets until what it matched was with the kernel',
      counters.timeInSwitch,
    ),
    histogramRegistry(
      'itchswitch_time_since_arrival_seconds',
      "The same from the kernel's timestamp on the batch's first packet, so with its wait in the socket",
      counters.timeSinceArrival,
    ),
  ]);
  addFamily(registry, SWITCH_COUNTERS, [counters]);
  addFamily(registry, LINE_COUNTERS, counters.lines, 'line');
  addFamily(registry, PORT_COUNTERS, counters.ports, 'port');
  if (counters.fabric) addFamily(registry, RELAY_COUNTERS, [counters.fabric], undefined, 'fabric');
  addFamily(registry, JOURNAL_COUNTERS, counters.journal ? [counters.journal] : [], undefined, 'journal');
  if (counters.cluster) addFamily(registry, CLUSTER_COUNTERS, [counters.cluster], undefined, 'cluster');
  if (counters.p4) {
    addFamily(registry, DEVICE_COUNTERS, [counters.p4], undefined, 'p4');
    addFamily(registry, DEVICE_EVENT_COUNTERS, counters.p4.events, 'event', 'p4');
    addFamily(registry, DEVICE_PORT_COUNTERS, counters.p4.ports, 'port', 'p4_port');
  }
  const { user, system } = process.cpuUsage();
  const usage = {
    startTimeSeconds: performance.timeOrigin / 1000,
    cpuSeconds: (user + system) / 1e6,
    residentMemoryBytes: process.memoryUsage.rss(),
  };
  addFamily(registry, PROCESS_COUNTERS, [{ ...sets, ...usage }]);
  const statuses = [...responses].map(([status, count]) => ({ name: String(status), responses: count }));
  addFamily(registry, RESPONSE_COUNTERS, statuses, 'status', 'control');
  return registry.metrics();
}
