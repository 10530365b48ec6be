import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { Origin } from '../../common/blocks.js';
import { type Clock, MAX_SLEEP_US, microsecondsUntil } from '../../common/clock.js';
import * as records from '../../common/log-record.js';
import type { Decision } from '../../common/log-record.js';
import type { Snapshot } from '../../io/snapshots/fetch-snapshot.js';
import { skipBlocks } from '../../protocols/mold/packet.js';
import { randomSeed } from '../log/session-names.js';
import type { FeedPosition } from '../../protocols/mold/sequencer-types.js';
import type { LogSink } from '../log/source.js';
import type { Occurrence } from '../telemetry/events.js';
import { SWITCH } from '../telemetry/shared-counters.js';
import { HELD_BYTES_PER_STEP, MAX_WAITING_FEED_BYTES, SNAPSHOT_WAIT_NS } from './limits.js';
import { RecordList } from './record-list.js';
import { RepairRun } from './repair-run.js';
import { buffersOf, type RepairPlan, RepairSteps } from './repair-steps.js';

type SessionStart = Extract<Decision, { kind: 'session-start' }>;

type FeedSnapshot = Pick<Snapshot, 'chunks' | 'next' | 'isIncomplete'>;

/** What the gate asks of the books' thread at a late start. For a mend, that thread goes by the log. */
export interface FetchRequest {
  readonly id: number;
  readonly session: string;
  readonly notBefore: number;
}

/** `id` is that of the request or decision which it answers. */
export type GateNews = { readonly id: number } & (
  | ({ readonly kind: 'snapshot' } & FeedSnapshot)
  | { readonly kind: 'ready' }
  /** Without a plan if another loss has got in the way. */
  | { readonly kind: 'repair'; readonly plan: RepairPlan | undefined }
  | { readonly kind: 'failed'; readonly reason: string }
);

export interface GateOptions {
  readonly clock: Clock;
  readonly log: LogSink;
  readonly channel: MessagePort;
  readonly counters: Float64Array;
  readonly report: (event: Occurrence) => void;
  /** Where a journal left the feed. */
  readonly resume: FeedPosition | undefined;
}

/** A late start or a mend that is under way. */
interface Wait {
  readonly id: number;
  readonly endNs: number;
  /** Undefined for a mend. */
  readonly start: SessionStart | undefined;
  bytes: number;
  /** Set once the plan of a repair has been asked for. */
  repair: RepairRun | undefined;
}

/**
 * Stands between the feed and the log when the switch has a snapshot server. At a late start it holds the feed, and
 * writes a snapshot first. After a loss it lets the feed pass, and writes the repair that the books' thread works out.
 */
export class SnapshotGate implements LogSink {
  private readonly held = new RecordList();
  private readonly cursor = this.held.cursor();
  private readonly origin = new Origin();
  private wait: Wait | undefined = undefined;
  private lastId = 0;
  /** The session whose state the engine has. */
  private session: string | undefined;
  /** The messages before this number are part of the snapshot. */
  private liveFrom = 0;
  private snapshot: Uint8Array[] = [];

  constructor(private readonly options: GateOptions) {
    this.session = options.resume?.ended === false ? options.resume.session : undefined;
  }

  get isWaiting(): boolean {
    return this.wait !== undefined || this.isHolding;
  }

  /** A change of rules must wait meanwhile. */
  get isMending(): boolean {
    return this.wait !== undefined && this.wait.start === undefined;
  }

  private get isHolding(): boolean {
    return this.wait?.start !== undefined || this.snapshot.length > 0 || this.cursor.hasRecord();
  }

  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    if (this.wait !== undefined) this.wait.bytes += records.recordBytes(end - start);
    if (this.isHolding) this.held.addMessages(view, start, end, origin);
    else this.pass(view, start, end, origin);
    return end;
  }

  decide(decision: Decision): void {
    if (this.isHolding || !this.admit(decision)) this.held.addDecision(decision);
  }

  /** Returns how long it can sleep, as `Agent.step` does. */
  step(): number {
    const { clock } = this.options;
    if (!this.isWaiting) return MAX_SLEEP_US;
    this.readNews();
    if (this.writeRepair()) return 0;
    if (this.wait && clock.nowNs >= this.wait.endNs)
      this.giveUp(`none came within ${SNAPSHOT_WAIT_NS / 1e9} s`);
    if (this.wait && this.wait.bytes > MAX_WAITING_FEED_BYTES)
      this.giveUp('too much of the feed arrived meanwhile');
    if (this.release()) return 0;
    if (this.wait === undefined) return 0;
    return microsecondsUntil(clock, this.wait.endNs);
  }

  /** Writes all that it holds, and waits for no snapshot. */
  close(): void {
    while (this.isWaiting) {
      while (this.writeRepair());
      this.giveUp('the switch is stopping');
      this.release();
    }
  }

  private readNews(): void {
    for (let posted; (posted = receiveMessageOnPort(this.options.channel));) {
      const news = posted.message as GateNews;
      const { wait } = this;
      if (wait === undefined || news.id !== (news.kind === 'repair' ? wait.repair?.id : wait.id)) continue;
      if (wait.repair?.steps !== undefined) continue;
      if (news.kind === 'failed') this.giveUp(news.reason);
      else if (news.kind === 'ready') wait.repair ??= this.askForPlan();
      else if (news.kind === 'snapshot') this.startFrom(wait.start as SessionStart, news);
      else if (wait.repair && news.plan) wait.repair.steps = new RepairSteps(news.plan);
      else wait.repair = undefined;
    }
  }

  /** Returns false if the decision has to wait for the end of a mend. */
  private admit(decision: Decision): boolean {
    const { log, channel } = this.options;
    if (decision.kind === 'loss') {
      const first = Math.max(decision.first, this.liveFrom);
      const count = decision.first + decision.count - first;
      if (count <= 0) return true;
      // Half a repair would leave orders out of their time priority, which the next mend could not see.
      while (this.writeRepair());
      if (this.wait) this.wait.repair = undefined;
      else log.decide({ kind: 'mend', step: 'begin', id: this.beginWait(undefined), session: this.session });
      log.decide({ ...decision, first, count });
    } else if (this.wait !== undefined) return false;
    else if (decision.kind === 'session-start') {
      const { session, first } = decision;
      const isLate = first > 1 && session !== this.session;
      [this.session, this.liveFrom] = [session, 0];
      if (!isLate) log.decide(decision);
      else
        channel.postMessage({
          id: this.beginWait(decision),
          session,
          notBefore: first,
        } satisfies FetchRequest);
    } else {
      if (decision.kind === 'session-end') this.session = undefined;
      log.decide(decision);
    }
    return true;
  }

  private beginWait(start: SessionStart | undefined): number {
    const endNs = this.options.clock.nowNs + SNAPSHOT_WAIT_NS;
    this.wait = { id: ++this.lastId, endNs, start, bytes: 0, repair: undefined };
    return this.lastId;
  }

  private startFrom(start: SessionStart, { chunks, next, isIncomplete }: FeedSnapshot): void {
    const { log, counters, report } = this.options;
    this.wait = undefined;
    log.decide({ ...start, first: next, isLate: false });
    this.liveFrom = next;
    this.snapshot = chunks.toReversed();
    counters[SWITCH.snapshotsTaken]++;
    report({
      level: 'info',
      kind: 'snapshot-taken',
      message: `took a snapshot, and goes on from message ${next}`,
    });
    if (next >= start.first && !isIncomplete) return;
    while (this.snapshot.length > 0) this.release();
    if (isIncomplete) {
      log.decide({ kind: 'hidden-loss', seed: randomSeed() });
      const message = "the server's snapshot is incomplete, and so are the switch's books";
      report({ level: 'error', kind: 'snapshot-failed', message });
    }
    // If the server has none that reaches the first packet, what lies between is a loss.
    this.admit({ kind: 'loss', first: next, count: start.first - next, seed: randomSeed() });
  }

  private askForPlan(): RepairRun {
    this.options.log.decide({ kind: 'mend', step: 'check', id: ++this.lastId });
    return new RepairRun(this.lastId);
  }

  /** Does a bounded part of a repair whose plan has come. Returns whether there was one. */
  private writeRepair(): boolean {
    const { log } = this.options;
    const repair = this.wait?.repair;
    if (repair?.steps === undefined) return false;
    const chunks = repair.step(repair.steps);
    if (chunks === undefined) return true;
    if (chunks.length > 0) log.decide({ kind: 'mend', step: 'repair' });
    for (const chunk of chunks) this.writeSnapshot(chunk);
    if (repair.steps.isDone) this.endMend(repair.steps.plan);
    else if (chunks.length > 0) log.decide({ kind: 'mend', step: 'wait' });
    return true;
  }

  private endMend(plan: RepairPlan): void {
    const { log, channel, counters, report } = this.options;
    log.decide({ kind: 'mend', step: 'end' });
    this.wait = undefined;
    // The worker seldom collects garbage, so the other thread gets the memory back to free it.
    const buffers = buffersOf(plan);
    channel.postMessage(buffers, buffers);
    counters[SWITCH.mends]++;
    report({
      level: 'info',
      kind: 'mended',
      message: "the loss is mended: the book ports' books are right again",
    });
  }

  private giveUp(reason: string): void {
    const { log, counters, report } = this.options;
    if (this.wait === undefined) return;
    const { start } = this.wait;
    log.decide(start ?? { kind: 'mend', step: 'failed' });
    if (start) log.decide({ kind: 'hidden-loss', seed: randomSeed() });
    this.wait = undefined;
    counters[SWITCH.snapshotFailures]++;
    const outcome = start ? `starts at message ${start.first} with no snapshot` : 'cannot mend the loss';
    const message = `the switch ${outcome}, so its books are incomplete: ${reason}`;
    report({ level: 'error', kind: 'snapshot-failed', message });
  }

  /** Writes a bounded part of the snapshot, or of what was held. Returns whether there was any. */
  private release(): boolean {
    const { cursor, origin } = this;
    const chunk = this.snapshot.pop();
    if (chunk !== undefined) this.writeSnapshot(chunk);
    let bytes = chunk?.length ?? 0;
    while (chunk === undefined && bytes < HELD_BYTES_PER_STEP && !this.wait?.start && cursor.hasRecord()) {
      const { view, at } = cursor;
      if (records.kindAt(view, at) === records.RecordKind.Messages) {
        origin.readAt(view, at + records.RECORD_ORIGIN);
        this.pass(view, at + records.RECORD_BODY, records.bodyEnd(view, at), origin);
      } else if (!this.admit(records.decisionAt(view, at))) break;
      cursor.advance();
      bytes += cursor.at - at;
    }
    return bytes > 0;
  }

  private writeSnapshot({ buffer, byteOffset, length }: Uint8Array): void {
    const origin = Object.assign(new Origin(), { fromSnapshot: true });
    this.options.log.takeBlocks(new DataView(buffer), byteOffset, byteOffset + length, origin);
  }

  private pass(view: DataView, start: number, end: number, origin: Origin): void {
    let at = start;
    if (origin.sequence > 0 && origin.sequence < this.liveFrom) {
      this.origin.copyFrom(origin);
      origin = this.origin;
      for (; origin.sequence < this.liveFrom && at < end; origin.sequence++) at = skipBlocks(view, at, 1);
    }
    if (at === end) return;
    this.wait?.repair?.noteBlocks(view, at, end);
    this.options.log.takeBlocks(view, at, end, origin);
  }
}
