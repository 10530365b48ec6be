import type { Clock } from '../../common/clock.js';
import type { Gap, GapList } from './gap-list.js';
import { NONE } from './held-store.js';
import * as limits from './limits.js';
import {
  HEADER_BYTES,
  messageCount,
  type PacketSink,
  readSequence,
  writeCount,
  writeSequence,
} from './packet.js';
import type { SequencerCounters } from './sequencer-types.js';
import type { Session } from './session.js';

const { MESSAGES_PER_REQUEST, TRIES_BEFORE_SEARCH } = limits;

/**
 * Asks for the oldest gaps, a bounded number at a time, and again at growing intervals until they close.
 *
 * A server answers in order, and says nothing of what it lacks. So a request counts as missed once a later one has been
 * answered. Until then it may be waiting its turn at a slow server, which repeats would only make slower.
 */
export class Requester {
  /** When `poll` has something to do, unless the gaps change first. */
  dueNs = Infinity;
  /** When a reply last came, and when one last brought something new. */
  private heardNs = -Infinity;
  private progressNs = -Infinity;
  /** The highest `Gap.requestId` that has been answered. */
  private answeredId = 0;
  /** How long the server may pause between replies, as learnt from repeats that turned out needless. */
  private patienceNs = 0;
  private readonly request = new DataView(new ArrayBuffer(HEADER_BYTES));
  private readonly longestRetryNs: number;
  private readonly longestPatienceNs: number;

  constructor(
    private readonly clock: Clock,
    private readonly sink: PacketSink,
    private readonly gaps: GapList,
    private readonly counters: SequencerCounters,
    gapTimeoutNs: number,
  ) {
    // Even a short time-out leaves room for a few tries.
    const quarterNs = Math.max(1e6, gapTimeoutNs / 4);
    this.longestRetryNs = Math.min(limits.MAX_RETRY_NS, quarterNs);
    this.longestPatienceNs = Math.min(limits.MAX_PATIENCE_NS, quarterNs);
  }

  poll(session: Session): void {
    const { gaps } = this;
    if (!gaps.changed && this.clock.nowNs < this.dueNs) return;
    this.dueNs = Infinity;
    session.writeAt(this.request, 0);
    let gap = gaps.first;
    for (let open = 0; gap !== undefined && open < limits.MAX_OPEN_REQUESTS; gap = gap.next, open++)
      this.askIfDue(gap);
    if (gap !== undefined && gaps.first !== undefined && gaps.first.asked >= TRIES_BEFORE_SEARCH)
      this.askForNewest();
    gaps.changed = false;
  }

  /** Call it before the reply at `start` is placed. `gap` is the first that ends after the reply's start. */
  noteReply(view: DataView, start: number, gap: Gap | undefined): void {
    const { nowNs } = this.clock;
    const sequence = readSequence(view, start);
    const count = messageCount(view, start);
    if (gap === undefined || count === 0 || gap.from >= sequence + count)
      this.patienceNs = Math.min(2 * (nowNs - this.heardNs), this.longestPatienceNs);
    else {
      this.progressNs = nowNs;
      if (sequence === gap.from) this.answeredId = Math.max(this.answeredId, gap.requestId);
      else if (sequence > gap.from && gap.asked > TRIES_BEFORE_SEARCH) {
        gap.isPartlyServed = true;
        gap.askNs = nowNs + limits.SEARCH_ROUND_NS;
      }
    }
    this.heardNs = nowNs;
  }

  /** A gap that has queued behind others while the server was answering has not had its chance yet. */
  creditWait(gap: Gap): void {
    if (gap.asked === 0 || gap.requestId >= this.answeredId)
      gap.sinceNs = Math.max(gap.sinceNs, this.progressNs);
  }

  /** The oldest messages may have left the server's memory, while it still has the newest. */
  private askForNewest(): void {
    const { gaps } = this;
    let gap = gaps.last;
    for (let open = 0; gap !== undefined && open < limits.MAX_NEWEST_REQUESTS; gap = gap.previous, open++) {
      const excess = gap.to - gap.from - MESSAGES_PER_REQUEST;
      if (excess > 0) gap = gaps.split(gap, excess);
      this.askIfDue(gap);
    }
  }

  private askIfDue(gap: Gap): void {
    let dueNs = gap.askNs;
    if (gap.asked > 0 && gap.requestId > this.answeredId && !gap.isPartlyServed) {
      // The first and the last gap stand for the rest in finding out whether the server is there.
      const isOutermost = gap.previous === undefined || gap.next === undefined;
      dueNs = isOutermost
        ? Math.max(dueNs, this.heardNs + this.patienceNs)
        : Math.max(dueNs, this.heardNs) + this.longestPatienceNs;
    }
    if (this.clock.nowNs >= dueNs) {
      this.ask(gap);
      dueNs = gap.askNs;
    }
    this.dueNs = Math.min(this.dueNs, dueNs);
  }

  private ask(gap: Gap): void {
    this.creditWait(gap);
    if (gap.to - gap.from > MESSAGES_PER_REQUEST) this.gaps.split(gap, MESSAGES_PER_REQUEST);
    if (gap.asked === 0) gap.requestId = this.counters.requests + 1;
    this.send(gap, 0, (gap.to - gap.from) | 0);
    const endsRun = gap.next === undefined || gap.held.first !== NONE;
    if (gap.asked >= TRIES_BEFORE_SEARCH && endsRun && !this.awaitsTurn(gap)) this.search(gap);
    gap.isPartlyServed = false;
    gap.askNs = this.clock.nowNs + Math.min(limits.FIRST_RETRY_NS * 2 ** gap.asked++, this.longestRetryNs);
  }

  /** Whether the server is still at work on earlier requests. */
  private awaitsTurn(gap: Gap): boolean {
    const isWorking = this.clock.nowNs - this.progressNs <= this.longestRetryNs;
    return isWorking && gap.requestId > this.answeredId && !gap.isPartlyServed;
  }

  /**
   * Asks for the gap's last message and, once the server is known to have the end, for ever longer slices before it.
   * Each round at least halves what is left to find, and a request that gets lost misleads no later one.
   */
  private search(gap: Gap): void {
    const length = (gap.to - gap.from) | 0;
    const reach = gap.isPartlyServed ? length : Math.min(length, 2);
    for (let back = 1; back < reach; back *= 2) this.send(gap, length - back, (back + 1) >> 1);
  }

  private send(gap: Gap, skipped: number, count: number): void {
    writeSequence(this.request, 0, gap.from + skipped);
    writeCount(this.request, 0, count);
    this.counters.requests++;
    this.sink.takePacket(this.request, 0, HEADER_BYTES);
  }
}
