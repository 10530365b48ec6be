import { randomInt } from 'node:crypto';
import type { Clock } from '../../common/clock.js';

const BUCKET_BITS = 12;

/** A token bucket for each source, in a table of fixed size. Sources whose hashes collide share a bucket. */
export class RateLimiter {
  /** When each bucket will be full again. */
  private readonly fullAtNs = new Float64Array(1 << BUCKET_BITS).fill(-Infinity);
  /** Secret, so that nobody can choose a source that drains another's bucket. */
  private readonly seed = randomInt(2 ** 30);
  private readonly tokenNs: number;
  private readonly burstNs: number;

  constructor(
    private readonly clock: Clock,
    rate: { readonly perSecond: number; readonly burst: number },
  ) {
    this.tokenNs = 1e9 / rate.perSecond;
    this.burstNs = (rate.burst - 1) * this.tokenNs;
  }

  /** Takes a token, if the source has one. */
  allows(address: number, port: number): boolean {
    const mixed = Math.imul(address ^ this.seed, 0x9e3779b1);
    const bucket = Math.imul((mixed ^ (mixed >>> 15)) + port, 0x85ebca6b) >>> (32 - BUCKET_BITS);
    const { nowNs } = this.clock;
    const fullAtNs = Math.max(this.fullAtNs[bucket], nowNs);
    if (fullAtNs - nowNs > this.burstNs) return false;
    this.fullAtNs[bucket] = fullAtNs + this.tokenNs;
    return true;
  }
}
