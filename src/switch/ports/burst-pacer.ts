import type { Clock } from '../../common/clock.js';
import { MAX_PACING_NS, PACED_BACKLOG_SECONDS, PACED_RATE, SHAPER_TICK_NS } from '../limits.js';

/** Spreads out what a snapshot or a wait has piled up on a port, so that a subscriber's socket buffer survives it. */
export class BurstPacer {
  private lastNs: number;
  private endNs = 0;

  constructor(private readonly clock: Clock) {
    this.lastNs = clock.nowNs - SHAPER_TICK_NS;
  }

  /** A live stream that outruns the pace would otherwise be late for good. */
  get isOverdue(): boolean {
    return this.clock.nowNs >= this.endNs;
  }

  get readyAtNs(): number {
    return this.lastNs + SHAPER_TICK_NS / 4;
  }

  extend(): void {
    this.endNs = this.clock.nowNs + MAX_PACING_NS;
  }

  /** How many of the waiting messages may leave now. */
  allowance(waiting: number): number {
    const { nowNs } = this.clock;
    if (nowNs < this.readyAtNs) return 0;
    const seconds = Math.min(nowNs - this.lastNs, 2 * SHAPER_TICK_NS) / 1e9;
    this.lastNs = nowNs;
    return Math.ceil(seconds * Math.max(PACED_RATE, waiting / PACED_BACKLOG_SECONDS));
  }
}
