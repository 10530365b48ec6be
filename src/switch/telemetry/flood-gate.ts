import type { Clock } from '../../common/clock.js';
import type { EventKind, Occurrence } from './events.js';
import { EVENTS_BEFORE_SUMMARY, FLOOD_WINDOW_NS } from '../limits.js';

interface Tally {
  passed: number;
  repeats: number;
  count: number | undefined;
  latest: Occurrence;
}

/** Passes the first few events of each kind in a window, and sums up the rest at its end. */
export class FloodGate {
  private readonly tallies = new Map<EventKind, Tally>();
  /** When to call `closeWindow`. */
  dueNs = Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly pass: (event: Occurrence) => void,
  ) {}

  report(event: Occurrence): void {
    if (this.tallies.size === 0) this.dueNs = this.clock.nowNs + FLOOD_WINDOW_NS;
    const tally = this.tallies.get(event.kind) ?? { passed: 0, repeats: 0, count: undefined, latest: event };
    this.tallies.set(event.kind, tally);
    if (tally.passed++ < EVENTS_BEFORE_SUMMARY) return this.pass(event);
    tally.repeats++;
    tally.latest = event;
    if (event.count !== undefined) tally.count = (tally.count ?? 0) + event.count;
  }

  closeWindow(): void {
    for (const [kind, tally] of this.tallies) {
      const { repeats, count, latest } = tally;
      if (repeats === 0) {
        this.tallies.delete(kind);
        continue;
      }
      const total = count === undefined ? '' : ` (${count} in all)`;
      const message = `${repeats} more of this kind${total}, the last: ${latest.message}`;
      this.pass(
        repeats === 1
          ? latest
          : { level: latest.level, kind, message, count, repeats, detail: latest.detail },
      );
      // While a flood lasts, its summaries are all that is said.
      tally.repeats = 0;
      tally.count = undefined;
    }
    this.dueNs = this.tallies.size === 0 ? Infinity : this.clock.nowNs + FLOOD_WINDOW_NS;
  }
}
