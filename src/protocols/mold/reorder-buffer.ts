import { type BlockSink, Origin } from '../../common/blocks.js';
import type { Clock } from '../../common/clock.js';
import { type Gap, GapList } from './gap-list.js';
import { type HeldStore, NONE } from './held-store.js';
import { MAX_OPEN_GAPS } from './limits.js';
import { HEADER_BYTES, messageCount, readSequence, skipBlocks } from './packet.js';
import type { LossCause, SequencerCounters, SequencerEvents } from './sequencer-types.js';

export interface ReorderOptions {
  readonly clock: Clock;
  readonly sink: BlockSink;
  readonly events: SequencerEvents;
  readonly counters: SequencerCounters;
  readonly store: HeldStore;
  /** How many sources `place` is given. */
  readonly sources: number;
  /** How long a new gap waits before it is asked for. */
  readonly askDelayNs: number;
}

/** Puts one session's messages in order. Each number below `highest` is delivered, lost, held once, or in a gap. */
export class ReorderBuffer {
  readonly gaps = new GapList();
  /** Messages below this number came before a late start, so they are no duplicates. */
  first = 1;
  /** The number after the highest that the session is known to have used. */
  highest = 0;
  /** Messages that wait behind gaps. */
  held = 0;
  /** Where each source's last search ended. A source is nearly in order, so its next search is short. */
  private readonly cursors: (Gap | undefined)[];
  private readonly heldOrigin = new Origin();

  constructor(private readonly options: ReorderOptions) {
    this.cursors = Array.from({ length: options.sources }, () => undefined);
  }

  /** Takes what is new in a well-formed packet, and returns how many messages that is. */
  place(view: DataView, start: number, end: number, origin: Origin, source: number): number {
    const { gaps } = this;
    const { store, counters } = this.options;
    const count = messageCount(view, start);
    let sequence = readSequence(view, start);
    const after = sequence + count;
    let at = start + HEADER_BYTES;
    let fresh = 0;
    if (sequence > this.highest) this.openGap(view, start);
    while (sequence < after) {
      const gap = sequence < this.highest ? this.findGap(sequence, source) : undefined;
      const wanted = gap === undefined ? this.highest : gap.from;
      if (wanted >= after) break;
      if (wanted > sequence) {
        at = skipBlocks(view, at, (wanted - sequence) | 0);
        sequence = wanted;
      }
      const length = ((gap === undefined ? after : Math.min(after, gap.to)) - sequence) | 0;
      const stop = sequence + length === after ? end : skipBlocks(view, at, length);
      const isDue = gaps.first === undefined || sequence === gaps.first.from;
      if (!isDue && (!store.hasRoom(stop - at) || gaps.size > MAX_OPEN_GAPS)) {
        this.overflow();
        continue;
      }
      origin.sequence = sequence;
      if (gap === undefined) this.takeNewest(view, at, stop, origin, length);
      else {
        const part = sequence > gap.from ? gaps.split(gap, sequence - gap.from) : gap;
        this.takeIntoGap(view, at, stop, origin, length, part);
      }
      fresh += length;
      sequence += length;
      at = stop;
    }
    counters.duplicates += Math.max(0, Math.min(count, after - this.first)) - fresh;
    return fresh;
  }

  /** Counts all up to the end of `last` as lost, and delivers what that frees. No message may be held before it. */
  giveUpThrough(last: Gap, cause: LossCause): void {
    const { gaps } = this;
    let { from } = last;
    while (last.previous !== undefined) {
      from = last.previous.from;
      gaps.close(last.previous);
    }
    this.options.counters.lost += last.to - from;
    this.options.events.onLoss?.(from, last.to - from, cause);
    this.release(last);
  }

  /** Gives up the first gap, with the pieces that it was cut into. */
  giveUpFirst(cause: LossCause): void {
    let last = this.gaps.first;
    while (last?.next !== undefined && last.held.first === NONE) last = last.next;
    if (last !== undefined) this.giveUpThrough(last, cause);
  }

  giveUpAll(cause: LossCause): void {
    while (this.gaps.first !== undefined) this.giveUpFirst(cause);
  }

  overflow(): void {
    this.options.counters.overflows++;
    this.giveUpFirst('overflow');
  }

  private openGap(view: DataView, start: number): void {
    const { clock, counters, events, askDelayNs } = this.options;
    if (this.gaps.size >= MAX_OPEN_GAPS) this.overflow();
    const gap = this.gaps.openAfter(this.gaps.last);
    gap.from = this.highest;
    gap.to = this.highest = readSequence(view, start);
    gap.sinceNs = clock.nowNs;
    gap.askNs = clock.nowNs + askDelayNs;
    counters.gaps++;
    events.onGap?.(gap.from, gap.to - gap.from);
  }

  /** The first gap that ends after `sequence`. */
  findGap(sequence: number, source: number): Gap | undefined {
    const { last } = this.gaps;
    if (last === undefined || last.to <= sequence) return undefined;
    const cursor = this.cursors[source];
    let gap = cursor?.isOpen ? cursor : last;
    if (this.gaps.first !== undefined && this.gaps.first.to > sequence) return this.gaps.first;
    while (gap.previous !== undefined && gap.previous.to > sequence) gap = gap.previous;
    while (gap.next !== undefined && gap.to <= sequence) gap = gap.next;
    return (this.cursors[source] = gap);
  }

  private takeNewest(view: DataView, start: number, end: number, origin: Origin, count: number): void {
    this.highest += count;
    this.takeAfter(this.gaps.last, view, start, end, origin, count);
  }

  /** Takes the first `count` messages of `gap`. */
  private takeIntoGap(
    view: DataView,
    start: number,
    end: number,
    origin: Origin,
    count: number,
    gap: Gap,
  ): void {
    const { clock, store, askDelayNs } = this.options;
    gap.from += count;
    this.takeAfter(gap.previous, view, start, end, origin, count);
    if (gap.from < gap.to) {
      gap.sinceNs = clock.nowNs;
      // The rest of an answered request is asked for at once. A line that is filling the gap gets time to go on.
      gap.askNs = gap.asked > 0 ? clock.nowNs : clock.nowNs + askDelayNs;
      gap.asked = 0;
      this.gaps.changed = true;
    } else if (gap.previous === undefined) this.release(gap);
    else {
      store.appendAll(gap.previous.held, gap.held);
      this.gaps.close(gap);
    }
  }

  private takeAfter(
    gap: Gap | undefined,
    view: DataView,
    start: number,
    end: number,
    origin: Origin,
    count: number,
  ): void {
    const { store, sink, counters } = this.options;
    if (gap === undefined) {
      counters.messages += count;
      sink.takeBlocks(view, start, end, origin);
    } else {
      this.held += count;
      store.append(gap.held, store.hold(view, start, end, origin, count));
    }
  }

  /** Closes the first gap, and delivers what it held back. */
  private release(gap: Gap): void {
    this.deliverHeld(gap);
    this.gaps.close(gap);
  }

  /** Nothing follows the loop: V8 optimises a long one while it runs, and would bail out after it on every call. */
  private deliverHeld(gap: Gap): void {
    const { store, sink, counters } = this.options;
    for (let record = store.shift(gap.held); record !== NONE; record = store.shift(gap.held)) {
      this.held -= store.tag(record);
      counters.messages += store.tag(record);
      store.readOrigin(record, this.heldOrigin);
      sink.takeBlocks(store.view, store.start(record), store.end(record), this.heldOrigin);
      store.free(record);
    }
  }
}
