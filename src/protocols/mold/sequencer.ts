import { type BlockSink, Origin } from '../../common/blocks.js';
import { type Clock, MAX_SLEEP_US, microsecondsUntil } from '../../common/clock.js';
import { CopyCheck } from './copy-check.js';
import type { Gap } from './gap-list.js';
import { HeldList, HeldStore, NONE } from './held-store.js';
import { JumpGuard } from './jump-guard.js';
import * as limits from './limits.js';
import {
  END_OF_SESSION,
  HEADER_BYTES,
  isWellFormed,
  messageCount,
  readCount,
  readSequence,
} from './packet.js';
import { PastSessions } from './past-sessions.js';
import { ReorderBuffer } from './reorder-buffer.js';
import { Requester } from './requester.js';
import {
  type FeedPosition,
  LineCounters,
  SequencerCounters,
  type SequencerEvents,
  type SequencerOptions,
} from './sequencer-types.js';
import { Session } from './session.js';

/** The receiving side of MoldUDP64: packets from any line in, and each message out once, in order. */
export class Sequencer {
  readonly counters = new SequencerCounters();
  readonly lines: readonly LineCounters[];
  readonly replies = new LineCounters();
  /** Where the packet came from that showed the latest gap. */
  readonly gapOrigin = new Origin();
  /** The current session, or undefined before the first and after each end. */
  session: Session | undefined = undefined;
  private readonly clock: Clock;
  private readonly sink: BlockSink;
  private readonly events: SequencerEvents;
  private readonly wanted: Session | undefined;
  private readonly isCapture: boolean;
  private readonly hasSnapshot: boolean;
  private readonly gapTimeoutNs: number;
  private readonly store: HeldStore;
  private readonly buffer: ReorderBuffer;
  private readonly jumps: JumpGuard;
  private readonly requester: Requester | undefined;
  private readonly past: PastSessions;
  /** Packets of the next session, which came while this one's last gaps were still open. */
  private readonly successors = new HeldList();
  /** The number in the end-of-session packet, once one has come. */
  private endSequence = Infinity;
  private heardNs = 0;
  private resume: SequencerOptions['resume'];
  private readonly copies: CopyCheck | undefined;
  private haveLinesDiffered = false;
  /** A session whose first packet has a higher number than this was joined late. */
  private readonly latestEarlyStart: number;

  constructor(options: SequencerOptions) {
    const { clock, sink, events = {}, lines = 1, requests } = options;
    const { counters } = this;
    const defaultTimeoutMs = requests ? limits.DEFAULT_REWIND_GAP_TIMEOUT_MS : limits.DEFAULT_GAP_TIMEOUT_MS;
    this.clock = clock;
    this.resume = options.resume;
    this.sink = sink;
    this.events = events;
    this.lines = Array.from({ length: lines }, () => new LineCounters());
    this.wanted = options.session === undefined ? undefined : Session.named(options.session);
    this.isCapture = options.isCapture ?? false;
    this.copies = lines > 1 && !this.isCapture ? new CopyCheck() : undefined;
    this.hasSnapshot = options.hasSnapshot ?? false;
    this.latestEarlyStart =
      !this.hasSnapshot && (this.copies !== undefined || requests) ? limits.LATEST_EARLY_START : 1;
    this.gapTimeoutNs = (options.gapTimeoutMs ?? defaultTimeoutMs) * 1e6;
    const store = (this.store = new HeldStore(options.holdBytes ?? limits.HOLD_BYTES));
    const askDelayNs = lines > 1 ? limits.OTHER_LINE_WAIT_NS : 0;
    this.buffer = new ReorderBuffer({ clock, sink, events, counters, store, sources: lines + 1, askDelayNs });
    this.past = new PastSessions(clock, events);
    this.jumps = new JumpGuard(store);
    this.requester =
      requests && new Requester(clock, requests, this.buffer.gaps, counters, this.gapTimeoutNs);
  }

  /** The number of the next message to be delivered. */
  get next(): number {
    return this.buffer.gaps.first?.from ?? this.buffer.highest;
  }

  /** The number after the highest that the session is known to have used. */
  get highest(): number {
    return this.buffer.highest;
  }

  get hasGap(): boolean {
    return this.buffer.gaps.first !== undefined;
  }

  /** Messages that wait behind gaps. */
  get held(): number {
    return this.buffer.held;
  }

  /** Whether a line has yet to reach the first gap's end, so that its waiting packets may fill it. */
  mayFillGap(line: number): boolean {
    const { first } = this.buffer.gaps;
    return first !== undefined && this.lines[line].position < first.to;
  }

  /** Takes the datagram in [start, end) from a line of the feed. */
  accept(view: DataView, start: number, end: number, origin: Origin, line = 0): void {
    const source = this.lines[line];
    if (!this.check(view, start, end, source)) return;
    const { buffer, session } = this;
    const count = readCount(view, start);
    const isNext =
      session !== undefined &&
      session.isAt(view, start) &&
      readSequence(view, start) === buffer.highest &&
      source.position === buffer.highest &&
      buffer.gaps.first === undefined &&
      count > 0 &&
      count < END_OF_SESSION;
    if (!isNext) return this.route(view, start, end, origin, line);
    this.heardNs = this.clock.nowNs;
    if (this.copies !== undefined) this.compare(this.copies, view, start, end, line);
    origin.sequence = buffer.highest;
    source.position = buffer.highest += count;
    source.wins += count;
    this.counters.messages += count;
    this.sink.takeBlocks(view, start + HEADER_BYTES, end, origin);
  }

  /** Takes a datagram from the re-request server. It can fill gaps, but never starts or ends a session. */
  acceptReply(view: DataView, start: number, end: number, origin: Origin): void {
    const { buffer, counters, replies } = this;
    if (!this.check(view, start, end, replies)) return;
    if (!this.session?.isAt(view, start)) return this.ignoreForeign(view, start);
    const sequence = readSequence(view, start);
    const isInRange = sequence > 0 && sequence < buffer.highest;
    if (!isInRange || sequence + messageCount(view, start) > this.endSequence) {
      counters.strayPackets++;
      return;
    }
    this.requester?.noteReply(view, start, buffer.findGap(sequence, this.lines.length));
    const fresh = buffer.place(view, start, end, origin, this.lines.length);
    replies.wins += fresh;
    counters.recovered += fresh;
    this.endIfComplete();
  }

  /**
   * Gives up gaps whose time is over, unless told not to, and sends the re-requests that are due.
   * Returns the microseconds until it has more to do.
   */
  poll(mayGiveUp = true): number {
    if (mayGiveUp && this.hasGap) this.giveUpOverdue();
    const { first } = this.buffer.gaps;
    if (first === undefined || this.session === undefined) return MAX_SLEEP_US;
    this.requester?.poll(this.session);
    const dueNs = Math.min(first.sinceNs + this.gapTimeoutNs, this.requester?.dueNs ?? Infinity);
    return microsecondsUntil(this.clock, dueNs);
  }

  /** No more will come: delivers all that is held, and counts the gaps as lost. A capture's lone jumps are believed. */
  finish(): void {
    do {
      this.jumps.dropIfPassed(this.buffer.highest);
      if (this.isCapture) this.believe(this.jumps.take());
      const wasEnding = this.endSequence !== Infinity;
      this.buffer.giveUpAll('end');
      this.endIfComplete();
      if (!wasEnding) return;
    } while (this.session !== undefined);
  }

  private check(view: DataView, start: number, end: number, source: LineCounters): boolean {
    source.packets++;
    source.bytes += end - start;
    if (isWellFormed(view, start, end)) return true;
    source.malformedPackets++;
    this.counters.malformedPackets++;
    return false;
  }

  /** Every well-formed packet that is not simply the next. */
  private route(view: DataView, start: number, end: number, origin: Origin, line: number): void {
    const isCurrent = this.session?.isAt(view, start) ?? false;
    if (!isCurrent && this.wanted?.isNamedAt(view, start) === false) return this.ignoreForeign(view, start);
    if (readSequence(view, start) === 0) {
      if (isCurrent || this.isCapture || this.session === undefined)
        this.passUnsequenced(view, start, end, origin);
      else this.ignoreForeign(view, start);
    } else if (!isCurrent) this.takeOtherSession(view, start, end, origin, line);
    else if (readSequence(view, start) - this.buffer.highest <= limits.MAX_TRUSTED_JUMP) {
      this.takeTrusted(view, start, end, origin, line);
    } else this.takeJump(view, start, end, origin, line);
    this.endIfComplete();
  }

  private passUnsequenced(view: DataView, start: number, end: number, origin: Origin): void {
    origin.sequence = 0;
    this.counters.unsequenced++;
    this.counters.messages += messageCount(view, start);
    if (end > start + HEADER_BYTES) this.sink.takeBlocks(view, start + HEADER_BYTES, end, origin);
  }

  private takeTrusted(view: DataView, start: number, end: number, origin: Origin, line: number): void {
    const { buffer, counters } = this;
    const sequence = readSequence(view, start);
    const after = sequence + messageCount(view, start);
    const count = readCount(view, start);
    if (after > this.endSequence || (count === END_OF_SESSION && sequence < buffer.highest)) {
      counters.strayPackets++;
      return;
    }
    const source = this.lines[line];
    const startsOver = sequence === 1 && source.position > 1;
    if (startsOver && this.clock.nowNs - this.heardNs >= limits.SESSION_SILENCE_NS)
      this.events.onSessionIgnored?.(new Session(view, start).name, 'open');
    this.heardNs = this.clock.nowNs;
    if (count === 0) counters.heartbeats++;
    if (count === END_OF_SESSION) {
      counters.endPackets++;
      this.endSequence = sequence;
    }
    if (source.position > 0 && sequence > source.position) source.missed += sequence - source.position;
    source.position = Math.max(source.position, after);
    if (sequence > buffer.highest) this.gapOrigin.copyFrom(origin);
    if (this.copies !== undefined) this.compare(this.copies, view, start, end, line);
    source.wins += buffer.place(view, start, end, origin, line);
  }

  private compare(copies: CopyCheck, view: DataView, start: number, end: number, line: number): void {
    const differing = copies.check(view, start, end, line);
    if (differing === 0) return;
    this.counters.mismatches += differing;
    if (!this.haveLinesDiffered) this.events.onLinesDiffer?.(copies.latest);
    this.haveLinesDiffered = true;
  }

  private takeJump(view: DataView, start: number, end: number, origin: Origin, line: number): void {
    const { jumps } = this;
    jumps.dropIfPassed(this.buffer.highest);
    if (jumps.isConfirmedBy(view, start, line)) {
      this.believe(jumps.take(readSequence(view, start)));
      this.takeTrusted(view, start, end, origin, line);
    } else {
      this.counters.jumpPackets++;
      jumps.keep(view, start, end, origin, line);
    }
  }

  private believe(records: readonly number[]): void {
    const { store } = this;
    const origin = new Origin();
    for (const record of records) {
      store.readOrigin(record, origin);
      this.takeTrusted(store.view, store.start(record), store.end(record), origin, store.tag(record));
      store.free(record);
    }
  }

  private takeOtherSession(view: DataView, start: number, end: number, origin: Origin, line: number): void {
    const { buffer, store } = this;
    if (this.resume !== undefined) this.recall(this.resume, new Session(view, start));
    if (this.past.isLate(view, start, line)) return this.ignoreForeign(view, start);
    if (this.session === undefined) this.startSession(view, start);
    else if (this.endSequence !== Infinity) {
      if (store.hasRoom(end - start)) {
        return store.append(this.successors, store.hold(view, start, end, origin, line));
      }
      buffer.overflow();
      this.endIfComplete();
    } else if (this.clock.nowNs - this.heardNs >= limits.SESSION_SILENCE_NS) {
      buffer.giveUpAll('end');
      this.endSession(this.session, 'silent');
    } else return this.ignoreForeign(view, start);
    this.route(view, start, end, origin, line);
  }

  /** Only a packet tells how the name of the session to resume is filled with spaces. */
  private recall({ session: name, next, ended }: FeedPosition, session: Session): void {
    if (session.name !== name) return;
    this.resume = undefined;
    this.past.add({
      session,
      first: 1,
      next,
      ended,
      positions: this.lines.map(() => next),
      heardNs: -Infinity,
    });
  }

  /** Counts a packet that is not of the current session. The late repeats of an ended one are no strangers. */
  private ignoreForeign(view: DataView, start: number): void {
    const { counters } = this;
    const past = this.past.find(view, start);
    const count = messageCount(view, start);
    const after = readSequence(view, start) + count;
    if (!past?.ended) counters.foreignPackets++;
    else if (after > past.next) counters.strayPackets++;
    else if (count > 0) counters.duplicates += Math.max(0, Math.min(count, after - (past.first ?? 1)));
    else if (readCount(view, start) === 0) counters.heartbeats++;
    else counters.endPackets++;
  }

  /** A session that comes back after a silence goes on where it was, so that nothing is doubled or lost unseen. */
  private startSession(view: DataView, start: number): void {
    const past = this.past.find(view, start);
    if (past !== undefined) this.past.remove(past);
    this.session = new Session(view, start);
    const sequence = readSequence(view, start);
    const missed = past === undefined && sequence > this.latestEarlyStart ? sequence - 1 : 0;
    this.buffer.first = past?.first ?? missed + 1;
    this.buffer.highest = past?.next ?? missed + 1;
    this.copies?.clear();
    this.haveLinesDiffered = false;
    this.heardNs = this.clock.nowNs;
    this.counters.sessions++;
    for (const line of this.lines) line.position = 0;
    this.events.onSessionStart?.(this.session.name, this.buffer.highest);
    if (missed === 0 || this.hasSnapshot) return;
    this.counters.missedAtStart += missed;
    this.events.onLateStart?.(missed);
  }

  private endSession(session: Session, cause: 'ended' | 'silent'): void {
    const { buffer, heardNs } = this;
    const positions = this.lines.map((line) => line.position);
    this.past.add({
      session,
      first: buffer.first,
      next: buffer.highest,
      ended: cause === 'ended',
      positions,
      hadCopies: positions.length === 1 && this.counters.duplicates > 0,
      heardNs,
    });
    this.session = undefined;
    this.endSequence = Infinity;
    this.jumps.clear();
    this.events.onSessionEnd?.(session.name, cause);
  }

  private endIfComplete(): void {
    const { session, store } = this;
    if (this.endSequence === Infinity || this.buffer.gaps.first !== undefined || session === undefined)
      return;
    this.endSession(session, 'ended');
    const waiting = new HeldList();
    const origin = new Origin();
    store.appendAll(waiting, this.successors);
    for (let record = store.shift(waiting); record !== NONE; record = store.shift(waiting)) {
      store.readOrigin(record, origin);
      this.route(store.view, store.start(record), store.end(record), origin, store.tag(record));
      store.free(record);
    }
  }

  private giveUpOverdue(): void {
    const { buffer } = this;
    for (let gap = buffer.gaps.first; gap !== undefined && this.isOverdue(gap); gap = buffer.gaps.first)
      buffer.giveUpThrough(this.lastOverduePiece(gap), 'timeout');
    this.endIfComplete();
  }

  /** A server keeps its latest messages. If it lacks both ends of a stretch, the pieces between need not wait their turn. */
  private lastOverduePiece(first: Gap): Gap {
    let last = first;
    for (let piece = first; piece.held.first === NONE && piece.next !== undefined; piece = piece.next)
      if (this.isOverdue(piece.next)) last = piece.next;
    return last;
  }

  private isOverdue(gap: Gap): boolean {
    this.requester?.creditWait(gap);
    return this.clock.nowNs - gap.sinceNs >= this.gapTimeoutNs;
  }
}
