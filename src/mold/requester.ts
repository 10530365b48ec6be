import type { Clock } from '../common/clock.js';
import type { Gap, GapList } from './gap-list.js';
import { FIRST_RETRY_NS, LONGEST_RETRY_NS, MESSAGES_PER_REQUEST, MOST_OPEN_REQUESTS } from './limits.js';
import { HEADER_BYTES, type PacketSink, writeCount, writeSequence } from './packet.js';
import type { SequencerCounters } from './sequencer-types.js';
import type { Session } from './session.js';

/** Asks for the oldest gaps, a bounded number at a time, and again at growing intervals until they close. */
export class Requester {
  /** When `poll` has something to do, unless the gaps change first. */
  dueNs = Infinity;
  /** When a reply last brought something new. */
  progressNs = -Infinity;
  private readonly request = new DataView(new ArrayBuffer(HEADER_BYTES));
  private readonly longestRetryNs: number;

  constructor(
    private readonly clock: Clock,
    private readonly sink: PacketSink,
    private readonly gaps: GapList,
    private readonly counters: SequencerCounters,
    gapTimeoutNs: number,
  ) {
    // Even a short time-out leaves room for a few tries.
    this.longestRetryNs = Math.max(1e6, Math.min(LONGEST_RETRY_NS, gapTimeoutNs / 4));
  }

  poll(session: Session): void {
    const { gaps } = this;
    const { nowNs } = this.clock;
    if (!gaps.changed && nowNs < this.dueNs) return;
    this.dueNs = Infinity;
    let open = 0;
    for (let gap = gaps.first; gap !== undefined && open < MOST_OPEN_REQUESTS; gap = gap.next, open++) {
      if (nowNs >= gap.askNs) this.ask(gap, session);
      this.dueNs = Math.min(this.dueNs, gap.askNs);
    }
    gaps.changed = false;
  }

  /** A gap that has queued behind others while the server was answering has not had its chance yet. */
  creditWait(gap: Gap): void {
    if (gap.asked === 0) gap.sinceNs = Math.max(gap.sinceNs, this.progressNs);
  }

  private ask(gap: Gap, session: Session): void {
    this.creditWait(gap);
    if (gap.to - gap.from > MESSAGES_PER_REQUEST) this.gaps.split(gap, MESSAGES_PER_REQUEST);
    gap.askNs = this.clock.nowNs + Math.min(FIRST_RETRY_NS * 2 ** gap.asked++, this.longestRetryNs);
    session.writeAt(this.request, 0);
    writeSequence(this.request, 0, gap.from);
    writeCount(this.request, 0, gap.to - gap.from);
    this.counters.requests++;
    this.sink.takePacket(this.request, 0, HEADER_BYTES);
  }
}
