import type { Clock } from '../../common/clock.js';
import type { Socket } from '../udp/udp.js';
import {
  CAUGHT_UP_NS,
  MIN_OVERLOAD_DROPS,
  OVERLOAD_BACKLOG_NS,
  OVERLOAD_PERIOD_NS,
  OVERLOAD_PERIODS,
} from './limits.js';

/**
 * A large receive buffer carries a line over a burst. In an overload that lasts it stays full, so it saves no more
 * packets and only makes all of them late. This shrinks it then, until the reader has caught up.
 */
export class OverloadGuard {
  private isLimited = false;
  private behindAtNs = -Infinity;
  private checkAtNs = -Infinity;
  /** As of the last check. */
  private drops = Infinity;
  private waitNs = 0;
  private worsePeriods = 0;

  constructor(
    private readonly clock: Clock,
    private readonly socket: Pick<Socket, 'kernelDrops' | 'limitBacklog'>,
  ) {}

  /** Takes the time that a packet has just waited in the buffer. */
  note(waitNs: number): void {
    const { nowNs } = this.clock;
    if (waitNs > CAUGHT_UP_NS) this.behindAtNs = nowNs;
    else if (nowNs - this.behindAtNs > OVERLOAD_PERIOD_NS) this.reset();
    if (waitNs > 2 * OVERLOAD_BACKLOG_NS && nowNs >= this.checkAtNs) this.check(waitNs);
  }

  /** The buffer overflows in a stall too, but after one the wait shrinks. */
  private check(waitNs: number): void {
    const drops = this.socket.kernelDrops();
    this.worsePeriods =
      drops - this.drops >= MIN_OVERLOAD_DROPS && waitNs > this.waitNs ? this.worsePeriods + 1 : 0;
    this.drops = drops;
    this.waitNs = waitNs;
    this.checkAtNs = this.clock.nowNs + OVERLOAD_PERIOD_NS;
    if (this.worsePeriods < OVERLOAD_PERIODS) return;
    this.socket.limitBacklog(OVERLOAD_BACKLOG_NS / waitNs);
    this.isLimited = true;
    // Only once, since each cut makes drops more likely.
    this.checkAtNs = Infinity;
  }

  private reset(): void {
    if (this.isLimited) this.socket.limitBacklog(1);
    this.isLimited = false;
    this.checkAtNs = -Infinity;
    this.drops = Infinity;
  }
}
