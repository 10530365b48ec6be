import type { Counters, Histogram } from '../../switch/telemetry/counters.js';
import type { SwitchEvent } from '../../switch/telemetry/events.js';
import type { ManagedSwitch } from '../../switch/switch.js';
import type { Sample } from '../api/messages.js';
import { KEPT_EVENTS, KEPT_SAMPLES } from '../limits.js';

const SAMPLE_INTERVAL_MS = 1000;

/** Drops the oldest of the commonest kind, so that one port's overflows cannot push a loss out of sight. */
function thinOut(events: SwitchEvent[]): void {
  const counts = new Map<string, number>();
  for (const { kind } of events) counts.set(kind, (counts.get(kind) ?? 0) + 1);
  const most = Math.max(...counts.values());
  events.splice(
    events.findIndex(({ kind }) => counts.get(kind) === most),
    1,
  );
}

/** The bound of the bucket that holds a percentile of the samples between two readings. */
function percentile(before: Histogram, after: Histogram, fraction: number): number | undefined {
  const rank = (after.count - before.count) * fraction;
  if (rank <= 0) return undefined;
  const bounded = after.buckets.filter(({ upToSeconds }) => Number.isFinite(upToSeconds));
  const bucket = bounded.find(({ count }, index) => count - before.buckets[index].count >= rank);
  return (bucket ?? bounded.at(-1))?.upToSeconds;
}

/** The last few minutes of a switch, so that the status page has a past as soon as it opens. */
export class ActivityLog {
  readonly samples: Sample[] = [];
  readonly events: SwitchEvent[] = [];
  private last: Counters;
  private lastMs = performance.now();
  private readonly timer = setInterval(() => this.sample(), SAMPLE_INTERVAL_MS);
  private readonly stopListening: () => void;

  constructor(private readonly running: ManagedSwitch) {
    this.last = running.counters();
    this.stopListening = running.listen((event) => {
      if (this.events.push(event) > KEPT_EVENTS) thinOut(this.events);
    });
  }

  close(): void {
    clearInterval(this.timer);
    this.stopListening();
  }

  private sample(): void {
    const [before, after, nowMs] = [this.last, this.running.counters(), performance.now()];
    const rate = (name: 'messages' | 'forwarded' | 'lost'): number =>
      Math.ceil(((after[name] - before[name]) * 1000) / (nowMs - this.lastMs));
    const sample = {
      time: new Date().toISOString(),
      messages: rate('messages'),
      forwarded: rate('forwarded'),
      lost: rate('lost'),
      medianSeconds: percentile(before.timeInSwitch, after.timeInSwitch, 0.5),
      p99Seconds: percentile(before.timeInSwitch, after.timeInSwitch, 0.99),
      medianSinceArrivalSeconds: percentile(before.timeSinceArrival, after.timeSinceArrival, 0.5),
      p99SinceArrivalSeconds: percentile(before.timeSinceArrival, after.timeSinceArrival, 0.99),
    };
    if (this.samples.push(sample) > KEPT_SAMPLES) this.samples.shift();
    [this.last, this.lastMs] = [after, nowMs];
  }
}
