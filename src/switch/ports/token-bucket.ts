import type { Clock } from '../../common/clock.js';
import { BUCKET_DEPTH_SECONDS, SHAPER_TICK_NS } from '../limits.js';

/** Lets `rate` messages a second pass. It starts full. */
export class TokenBucket {
  private readonly tokensPerNs: number;
  private readonly depth: number;
  private tokens: number;
  private filledAtNs: number;
  /** Once `take` has failed: when it is worth trying again. */
  readyAtNs = 0;

  constructor(
    readonly rate: number,
    private readonly clock: Clock,
  ) {
    this.tokensPerNs = rate / 1e9;
    // The token on top keeps the fraction that a late wake-up has earned, which a slow port would lose every time.
    this.depth = 1 + rate * BUCKET_DEPTH_SECONDS;
    this.tokens = this.depth;
    this.filledAtNs = clock.nowNs;
  }

  take(): boolean {
    const { nowNs } = this.clock;
    if (nowNs !== this.filledAtNs) {
      this.tokens = Math.min(this.depth, this.tokens + (nowNs - this.filledAtNs) * this.tokensPerNs);
      this.filledAtNs = nowNs;
    }
    if (this.tokens >= 1) {
      this.tokens -= 1;
      return true;
    }
    this.readyAtNs = nowNs + Math.max(SHAPER_TICK_NS, (1 - this.tokens) / this.tokensPerNs);
    return false;
  }
}
