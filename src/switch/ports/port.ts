import { microsecondsUntil } from '../../common/clock.js';
import type { Shaping } from '../../common/url.js';
import * as limits from '../limits.js';
import type { PortPlan } from '../protocol.js';
import { PORT } from '../telemetry/shared-counters.js';
import { BurstPacer } from './burst-pacer.js';
import { MessageQueue } from './message-queue.js';
import type { Outlet } from '../outlets/outlet.js';
import type { ScheduledPort, Scheduler } from './scheduler.js';
import { TokenBucket } from './token-bucket.js';
import { forEachRecent, type SavedPort } from '../log/saved-state.js';

const { messages: MESSAGES, sent: SENT, queued: QUEUED, dropped: DROPPED, queueHighWater: HIGH_WATER } = PORT;

/** Told of a burst that has filled half of a port's queue, with how many of its messages have each symbol id. */
export type BurstListener = (port: Port, queued: number, symbols: Map<number, number>) => void;

/** One port's rate, queue and pause. A message that nothing holds back goes straight to the outlet. */
export class Port implements ScheduledPort {
  priority = 0;
  capacity = 0;
  /** Whether the scheduler has it on its list for this step. */
  isActive = false;
  private readonly slots: Float64Array;
  private bucket: TokenBucket | undefined = undefined;
  /** Made when a message first has to wait. */
  private queue: MessageQueue | undefined = undefined;
  /** From `expectBurst` until the queue is empty. */
  private pacer: BurstPacer | undefined = undefined;
  private waiting = 0;
  private queuedThisStep = 0;
  private isPaused = false;
  private isInBurst = false;
  /** How many messages may wait for the sake of ports with a higher priority. It is 0 if there are none. */
  private yieldsUpTo = 0;
  private nextBurstReportNs = -Infinity;
  /** `ending`: the session ends as soon as the queue is empty. `suspended`: closed with its session open. */
  private state: 'open' | 'ending' | 'ended' | 'suspended' = 'open';
  private keepsSession = false;
  private closeByNs = Infinity;

  constructor(
    readonly plan: PortPlan,
    readonly outlet: Outlet,
    private readonly scheduler: Scheduler<Port>,
    private readonly onBurst: BurstListener,
  ) {
    this.slots = plan.slots;
    this.isPaused = plan.slots[PORT.paused] === 1;
  }

  get isOpen(): boolean {
    return this.state === 'open';
  }

  get isClosed(): boolean {
    return this.state === 'suspended' || (this.closeByNs !== Infinity && this.outlet.isFinished);
  }

  shape({ rate, queue, priority }: Shaping, topPriority: number): void {
    if (rate !== this.bucket?.rate)
      this.bucket = rate === undefined ? undefined : new TokenBucket(rate, this.scheduler.clock);
    this.capacity = queue ?? limits.DEFAULT_QUEUE;
    this.priority = priority;
    // Well short of a microburst, so that yielding never costs a message.
    this.yieldsUpTo = priority < topPriority ? Math.floor(this.capacity / 4) : 0;
  }

  setPaused(paused: boolean): void {
    this.isPaused = paused;
    this.slots[PORT.paused] = paused ? 1 : 0;
    this.scheduler.activate(this);
  }

  /** A snapshot's messages are about to come all at once. They are paced, and do not count against the `queue`. */
  expectBurst(): void {
    (this.pacer ??= new BurstPacer(this.scheduler.clock)).extend();
    this.scheduler.activate(this);
  }

  take(view: DataView, start: number, end: number, symbol: number): void {
    const { outlet, slots } = this;
    slots[MESSAGES]++;
    const tag = outlet.keep(view, start, end, symbol);
    if (this.waiting === 0 && this.yieldsUpTo === 0 && this.pacer === undefined && this.maySend()) {
      outlet.add(view, start, end, tag);
      slots[SENT]++;
    } else this.enqueue(view, start, end, symbol, tag);
    if (!this.isActive) this.scheduler.activate(this);
  }

  /** Skips one number, in its turn, so that subscribers see that the feed has lost messages. */
  gap(): void {
    const { queue, outlet } = this;
    this.slots[PORT.feedLosses]++;
    outlet.keepHole();
    if (queue !== undefined && this.waiting > 0) queue.skipped++;
    else this.announceSkip(1);
  }

  /** Sends what it may. Returns whether it has more, and has then told the scheduler when to come back. */
  serve(): boolean {
    const { outlet, scheduler, bucket } = this;
    if (this.yieldsUpTo > 0 && scheduler.isPressed) return true;
    if (this.waiting > 0) this.drain();
    if (this.waiting === 0) this.pacer = undefined;
    const isFlushed = outlet.flush();
    if (isFlushed && (this.waiting === 0 || this.isPaused)) {
      if (this.state === 'ending' && this.waiting === 0) this.endNow(false);
      return false;
    }
    const readyAtNs = outlet.isBlocked
      ? scheduler.clock.nowNs + limits.BLOCKED_RETRY_NS
      : (bucket?.readyAtNs ?? this.pacer?.readyAtNs ?? 0);
    scheduler.serveAtNs = Math.min(scheduler.serveAtNs, readyAtNs);
    return true;
  }

  /** Returns the microseconds until its next timer. */
  poll(): number {
    if (this.state === 'suspended') return 0;
    if (this.state !== 'ending') return this.outlet.poll();
    const untilClose = microsecondsUntil(this.scheduler.clock, this.closeByNs);
    if (untilClose === 0) this.endNow(false);
    return Math.min(untilClose, this.outlet.poll());
  }

  /** Ends the session once the queue has been sent. */
  end(): void {
    if (this.state !== 'open') return;
    this.state = 'ending';
    this.scheduler.activate(this);
  }

  /** As `end`, with a time limit, and for good. */
  close(): void {
    this.closeByNs = Math.min(this.closeByNs, this.scheduler.clock.nowNs + limits.CLOSING_DRAIN_NS);
    this.end();
    this.scheduler.checkTimersSoon();
  }

  /** As `close`, but the session is left open for a restart to resume. */
  suspend(): void {
    this.keepsSession = this.state === 'open';
    this.close();
  }

  /** What cannot leave at once is dropped, and the session's last number tells the subscriber so. */
  endNow(hastily: boolean, skip = 0): void {
    const { queue, outlet, slots } = this;
    if (this.waiting > 0) this.drain(Infinity);
    // What a pause holds back is queued again after the restart, so subscribers must not take it for a gap.
    if (queue !== undefined && this.waiting > 0 && !(this.keepsSession && this.isPaused)) {
      slots[QUEUED] -= this.waiting;
      slots[DROPPED] += this.waiting;
      for (; queue.size > 0; queue.shift()) queue.skipped += 1 + queue.skippedBefore;
      this.finishQueue(queue);
    }
    this.state = this.keepsSession ? 'suspended' : 'ended';
    if (this.keepsSession) outlet.flush();
    else outlet.end(hastily, skip);
    this.scheduler.checkTimersSoon();
  }

  begin(session: string): void {
    this.state = 'open';
    this.outlet.begin(session, 1);
  }

  /** Goes on with a session of an earlier run. What a pause held back is queued again, as far as it was saved. */
  resume({ session, next, pausedAt, recent }: SavedPort): void {
    const { outlet, slots } = this;
    const heldFrom = outlet.hasSessions ? Math.max(recent.first, pausedAt ?? next) : next;
    this.setPaused(pausedAt !== undefined);
    slots[MESSAGES] += heldFrom - (pausedAt ?? next);
    slots[DROPPED] += heldFrom - (pausedAt ?? next);
    outlet.begin(session, heldFrom, recent);
    forEachRecent(recent, (view, start, end, sequence) => {
      if (sequence < heldFrom) return;
      if (end > start) this.take(view, start, end, 0);
      else this.gap();
    });
  }

  renew(session: string, skip = 0): void {
    if (this.outlet.hasSessions) this.endNow(true, skip);
    this.begin(session);
  }

  private maySend(): boolean {
    return !this.isPaused && !this.outlet.isBlocked && (this.bucket === undefined || this.bucket.take());
  }

  private enqueue(view: DataView, start: number, end: number, symbol: number, tag: number): void {
    const { slots } = this;
    const queue = (this.queue ??= new MessageQueue());
    if (this.yieldsUpTo > 0 && this.waiting >= this.yieldsUpTo) this.drain();
    if (queue.isFull(this.capacity + (this.pacer ? limits.MAX_PACED_MESSAGES : 0))) {
      queue.skipped++;
      slots[DROPPED]++;
      return;
    }
    queue.push(view, start, end, symbol, tag);
    this.queuedThisStep++;
    slots[QUEUED]++;
    if (++this.waiting > slots[HIGH_WATER]) slots[HIGH_WATER] = this.waiting;
    if (!this.isInBurst && !this.pacer && 2 * this.waiting >= this.capacity) this.noteBurst(queue);
  }

  private noteBurst(queue: MessageQueue): void {
    const { nowNs } = this.scheduler.clock;
    this.isInBurst = true;
    if (this.isPaused) return;
    this.slots[PORT.microbursts]++;
    if (nowNs < this.nextBurstReportNs) return;
    this.nextBurstReportNs = nowNs + limits.BURST_REPORT_NS;
    this.onBurst(this, this.waiting, queue.tallySymbols());
  }

  private allowance(): number {
    const { pacer } = this;
    const isPaced = pacer !== undefined && this.bucket === undefined && !pacer.isOverdue;
    return isPaced ? pacer.allowance(this.waiting) : this.queuedThisStep + limits.QUEUED_MESSAGES_PER_STEP;
  }

  private drain(most = this.allowance()): void {
    const { queue, outlet, slots, bucket } = this;
    this.queuedThisStep = 0;
    if (queue === undefined || (bucket !== undefined && this.scheduler.clock.nowNs < bucket.readyAtNs))
      return;
    let sent = 0;
    for (; sent < most && queue.size > 0 && this.maySend(); sent++) {
      if (queue.skippedBefore > 0) outlet.skip(queue.skippedBefore);
      outlet.add(queue.view, queue.start, queue.end, queue.tag);
      queue.shift();
    }
    slots[QUEUED] -= sent;
    slots[SENT] += sent;
    this.waiting = queue.size;
    if (4 * this.waiting < this.capacity) this.isInBurst = false;
    if (this.waiting === 0) this.finishQueue(queue);
  }

  private finishQueue(queue: MessageQueue): void {
    this.waiting = 0;
    this.isInBurst = false;
    if (queue.skipped > 0) this.announceSkip(queue.skipped);
    queue.skipped = 0;
  }

  /** No message follows that would show the gap. */
  private announceSkip(count: number): void {
    this.outlet.skip(count);
    this.outlet.poll();
    this.scheduler.checkTimersSoon();
  }
}
