import { BLOCK_PREFIX_BYTES, type Origin } from '../../common/blocks.js';
import { type Clock, MAX_SLEEP_US, microsecondsUntil } from '../../common/clock.js';
import { type Decision, encodeDecision } from '../../common/log-record.js';
import type { LogSink, MeasuredLog } from '../log/source.js';
import { LEASE_NS, MAX_LEASE, MIN_LEASE, SEAL_AFTER_NS } from './limits.js';

/**
 * How far the ports may have got. It is stored before they get there, so after a crash it bounds what was sent and
 * not journalled.
 */
export interface FenceMark {
  /** Past this position, the log holds only numbered messages, which the feed can give again. */
  readonly position: number;
  /** No message with this number or a higher one has been matched. */
  readonly sequence: number;
  /** Whether the switch has stopped in good order. */
  readonly isClosed: boolean;
}

export interface FenceStore {
  /** Returns false if an earlier mark may still be found in its place. */
  write(mark: FenceMark): boolean;
}

export interface FenceStart {
  /** The log's position, and the feed's next number there. */
  readonly position: number;
  readonly next: number;
  /** An earlier run may have sent the messages from `next` to before this. */
  readonly doubtUntil: number;
}

export function countBlocks(view: DataView, start: number, end: number): number {
  let count = 0;
  for (let at = start; at < end; at += BLOCK_PREFIX_BYTES + view.getUint16(at)) count++;
  return count;
}

/**
 * Stands before the log, and keeps a session and number from naming two messages across a crash. The journal is
 * written after the ports have sent, so its tail can be lost. A tail of numbered messages does no harm, since the
 * same messages give the same output. If anything else may have been lost, or the messages do not come again, the
 * ports get new sessions.
 */
export class Fence implements LogSink {
  /** Whether the live rules treat a message alike however it arrives. */
  isRepeatable = true;
  private readonly startPosition: number;
  private next: number;
  private doubtUntil: number;
  /** What the store holds. */
  private readonly mark = { position: 0, sequence: 0, isClosed: false };
  private isBroken = false;
  private lease = MIN_LEASE;
  private leasedAtNs = -Infinity;
  private sealAtNs = Infinity;

  constructor(
    private readonly log: MeasuredLog,
    private readonly store: FenceStore,
    private readonly clock: Clock,
    private readonly newSeed: () => string,
    start: FenceStart,
  ) {
    this.startPosition = start.position - log.length;
    this.next = start.next;
    this.doubtUntil = start.doubtUntil;
  }

  /** While this holds, a loss or a change of rules costs the ports their sessions. */
  get isInDoubt(): boolean {
    return this.next < this.doubtUntil;
  }

  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    const { mark } = this;
    if (origin.sequence === 0 || origin.fromSnapshot || !this.isRepeatable) {
      if (this.isInDoubt) this.renew();
      if (mark.position !== Infinity) this.move(Infinity, mark.sequence);
    }
    if (origin.sequence > 0 && !origin.fromSnapshot) {
      const after = origin.sequence + countBlocks(view, start, end);
      if (after > mark.sequence) this.extendLease(after);
      this.next = after;
    }
    this.sealAtNs = this.clock.nowNs + SEAL_AFTER_NS;
    return this.log.takeBlocks(view, start, end, origin);
  }

  decide(decision: Decision): void {
    const { kind } = decision;
    const altersStreams = kind === 'loss' || kind === 'hidden-loss' || kind === 'rules' || kind === 'mend';
    if (this.isInDoubt && (altersStreams || (kind === 'session-end' && decision.isCutShort))) this.renew();
    if (kind === 'session-end') this.doubtUntil = 0;
    if (kind === 'session-start') this.next = decision.first;
    if (kind === 'loss') this.next = Math.max(this.next, decision.first + decision.count);
    this.mark.isClosed = kind === 'stop';
    this.append(decision);
  }

  /**
   * Moves the fence back to the feed's place during a pause, so that a crash then costs no session. Returns how long
   * it can sleep.
   */
  poll(): number {
    if (this.sealAtNs === Infinity) return MAX_SLEEP_US;
    if (this.clock.nowNs < this.sealAtNs) return microsecondsUntil(this.clock, this.sealAtNs);
    this.sealAtNs = Infinity;
    const { position } = this.mark;
    this.move(position === Infinity ? this.position : position, this.next);
    return MAX_SLEEP_US;
  }

  /** A port has at most one number for each of the feed's, so its end lies beyond all that a subscriber has seen. */
  renew(): void {
    const skip = Math.max(0, this.doubtUntil - this.next);
    this.doubtUntil = 0;
    this.append({ kind: 'renew', skip, seed: this.newSeed() });
  }

  private get position(): number {
    return this.startPosition + this.log.length;
  }

  private append(decision: Decision): void {
    // A pause or a mark changes no number, so it may be lost.
    if (decision.kind !== 'pause') this.move(this.position + encodeDecision(decision).length, this.next);
    this.log.decide(decision);
  }

  private extendLease(after: number): void {
    const { nowNs } = this.clock;
    const lease = nowNs - this.leasedAtNs < LEASE_NS ? this.lease * 2 : this.lease / 2;
    this.lease = Math.min(MAX_LEASE, Math.max(MIN_LEASE, lease));
    this.leasedAtNs = nowNs;
    this.move(this.mark.position, after + this.lease);
  }

  private move(position: number, sequence: number): void {
    const { mark } = this;
    mark.position = position;
    mark.sequence = Math.max(sequence, this.doubtUntil);
    if (this.isBroken || this.store.write(mark)) return;
    // A restart would trust the stale mark, so the sessions that it vouches for must go no further.
    this.isBroken = true;
    this.renew();
  }
}
