import { type Clock, MAX_SLEEP_US } from '../../common/clock.js';
import { BLOCKED_RETRY_NS, MAX_YIELD_NS, TIMER_GRAIN_NS, TIMERS_PER_STEP } from '../limits.js';
import type { Senders } from '../outlets/udp/senders.js';

export interface ScheduledPort {
  readonly priority: number;
  readonly isClosed: boolean;
  isActive: boolean;
  serve(): boolean;
  poll(): number;
}

/** Gives a worker's ports their turns. A step touches those that have something to send, and a few timers at most. */
export class Scheduler<Port extends ScheduledPort = ScheduledPort> {
  /** The ports of the live rules, and those that are closing. */
  readonly ports: Port[] = [];
  /** When the ports that are behind can go on. */
  serveAtNs = Infinity;
  /** Whether more input may be waiting, so that only the ports of the highest priority send in this step. */
  isPressed = false;
  private pressedUntilNs = 0;
  /** The first `activeCount` have something to send. The highest priority comes first. */
  private readonly active: Port[] = [];
  private activeCount = 0;
  /** Timers are looked over in rounds. This is the next port of the round, or -1 between rounds. */
  private timerCursor = -1;
  private nextRoundNs = Infinity;

  constructor(
    readonly clock: Clock,
    private readonly senders: Senders,
    private readonly onClosed: (port: Port) => void,
  ) {}

  add(port: Port): void {
    this.ports.push(port);
    this.checkTimersSoon();
  }

  activate(port: Port): void {
    if (port.isActive) return;
    const { active } = this;
    let at = this.activeCount++;
    for (; at > 0 && active[at - 1].priority < port.priority; at--) active[at] = active[at - 1];
    active[at] = port;
    port.isActive = true;
  }

  checkTimersSoon(): void {
    this.nextRoundNs = Math.min(this.nextRoundNs, this.clock.nowNs + TIMER_GRAIN_NS);
  }

  /** Sends what this step has matched, and what is due. Returns the microseconds until more is. */
  step(isInputBusy = false): number {
    const { clock } = this;
    if (!this.isPressed) this.pressedUntilNs = clock.nowNs + MAX_YIELD_NS;
    this.isPressed = isInputBusy && clock.nowNs < this.pressedUntilNs;
    this.serveAtNs = Infinity;
    if (this.activeCount > 0) this.serveActive();
    if (this.timerCursor >= 0 || clock.nowNs >= this.nextRoundNs) this.checkTimers();
    const isFlushed = this.senders.flush();
    if (this.timerCursor >= 0) return 0;
    if (!isFlushed) this.serveAtNs = Math.min(this.serveAtNs, clock.nowNs + BLOCKED_RETRY_NS);
    // Not `microsecondsUntil`: V8 has often stopped inlining by here, and then allocates for the argument in every step.
    const waitUs = (Math.min(this.serveAtNs, this.nextRoundNs) - clock.nowNs) / 1000;
    return Math.ceil(Math.max(0, Math.min(waitUs, MAX_SLEEP_US))) | 0;
  }

  private serveActive(): void {
    const { active, activeCount } = this;
    // A socket that has emptied since the last step goes to the highest priority, and not to whoever comes next.
    this.senders.flushBacklogs();
    let kept = 0;
    for (let index = 0; index < activeCount; index++) {
      const port = active[index];
      port.isActive = !port.isClosed && port.serve();
      if (port.isActive) active[kept++] = port;
    }
    this.activeCount = kept;
  }

  private checkTimers(): void {
    const { ports, clock } = this;
    if (this.timerCursor < 0) {
      this.timerCursor = 0;
      this.nextRoundNs = Infinity;
    }
    for (let left = TIMERS_PER_STEP; left > 0 && this.timerCursor < ports.length; left--) {
      const port = ports[this.timerCursor];
      const dueNs = clock.nowNs + Math.max(TIMER_GRAIN_NS, 1000 * port.poll());
      this.nextRoundNs = Math.min(this.nextRoundNs, dueNs);
      if (port.isClosed) {
        ports.splice(this.timerCursor, 1);
        this.onClosed(port);
      } else this.timerCursor++;
    }
    if (this.timerCursor === ports.length) this.timerCursor = -1;
  }
}
