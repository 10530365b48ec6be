import { BLOCK_PREFIX_BYTES, Origin, viewOf } from '../../../common/blocks.js';
import type { Decision, History } from '../../../common/log-record.js';
import { skipBlocks } from '../../../protocols/mold/packet.js';
import { countBlocks } from '../../journal/fence.js';
import type { LogSink } from '../../log/source.js';
import { BACKLOG_BYTES_PER_STEP, MEND_RECORD_BYTES, PLACES_PER_SESSION } from '../limits.js';
import { dayOf, type Entry, hashOf, type LossEntry, type Place, sequenceOf } from '../protocol/agreement.js';
import { Backlog, type Input } from './backlog.js';
import type { GateState, Mend, Order } from './orders.js';

type RulesDecision = Extract<Decision, { kind: 'rules' }>;

export interface GateListener {
  onState(state: GateState): void;
  /** Messages that no member has, or that this one gives up alone. */
  onLoss(first: number, count: number, isLate: boolean): void;
  onMended(count: number): void;
  /** Messages with no number, for which members cannot find a common place. */
  onUnnumbered(count: number): void;
}

/**
 * Stands before a member's log, and makes it the same as the other members'. Messages pass at once, unless they lie
 * behind a gap or past a promise. A loss or a change of rules enters only at its agreed place. Each seed is a hash
 * of all decisions so far, so members whose histories part can never begin sessions of the same name.
 */
export class ClusterGate implements LogSink {
  private history: History;
  /** The place, in two parts. */
  dayStart: Place;
  private next: number;
  /** The number that the fast path must not pass. */
  private stopAt = 0;
  private heldAt: Place;
  private pending: readonly Entry[] = [];
  /** The change of rules that every thread is ready for. */
  private offered: RulesDecision | undefined = undefined;
  private readonly backlog = new Backlog();
  private readonly origin = new Origin();
  /** Whether the input that leaves the backlog is of the session that the log is in. */
  private isInputCurrent: boolean;
  /** The session that the lines are in, and one that another member's word ended before they did. */
  private lineSession: string | undefined;
  private endedEarly: string | undefined = undefined;
  private gap: GateState['gap'] = undefined;
  private isBlocked = false;
  private hasMissed = false;
  private hasNews = true;

  /** It stands at `place` until the first `follow`. */
  constructor(
    private readonly log: LogSink,
    private readonly listener: GateListener,
    private readonly newSalt: () => string,
    history: History,
    place: Place,
  ) {
    this.history = history;
    this.heldAt = place;
    this.next = sequenceOf(place);
    this.dayStart = place - this.next;
    this.lineSession = history.session;
    this.isInputCurrent = history.session !== undefined;
  }

  get place(): Place {
    return this.dayStart + this.next;
  }

  get session(): string | undefined {
    return this.history.session;
  }

  get isWaiting(): boolean {
    return this.backlog.first !== undefined;
  }

  /** Whether the lines are in the session that the log is in. */
  get isOnLines(): boolean {
    return this.lineSession !== undefined && this.lineSession === this.history.session;
  }

  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    const count = countBlocks(view, start, end);
    const until = origin.sequence + count;
    if (origin.sequence === 0 || until >= PLACES_PER_SESSION) this.listener.onUnnumbered(count);
    else if (origin.sequence === this.next && until <= this.stopAt && this.backlog.first === undefined) {
      this.next = until;
      this.log.takeBlocks(view, start, end, origin);
    } else this.backlog.addRun(view, start, end, origin.sequence, until);
    return end;
  }

  decide(decision: Decision): void {
    const { backlog } = this;
    switch (decision.kind) {
      case 'session-start':
        this.lineSession = decision.session;
        backlog.add({ kind: 'start', session: decision.session });
        return backlog.addGap(Math.min(decision.first, PLACES_PER_SESSION - 1), true);
      case 'session-end':
        this.lineSession = undefined;
        return backlog.add({ kind: 'end', isCutShort: decision.isCutShort });
      case 'loss':
        return backlog.addGap(Math.min(decision.first + decision.count, PLACES_PER_SESSION - 1), false);
      case 'rules':
        this.offered = decision;
        // The change was called off here by a fork, while the threads were getting ready for it.
        if (!this.pending.some(({ kind }) => kind === 'rules')) this.fork(undefined);
        return;
      // Only this member has seen it, so its streams may differ from the others' from here on.
      case 'hidden-loss':
        return this.fork(this.newSalt());
      case 'stop':
        if (!decision.keepSessions) this.flush();
        return this.log.decide(decision);
      default:
        return this.log.decide(decision);
    }
  }

  /** Writes the log's first decision. With `renews`, the sessions that it goes on with may have gone further elsewhere. */
  begin(decision: Decision, renews: boolean): void {
    if (renews) {
      this.log.decide(decision);
      this.write({ kind: 'renew', skip: 0, seed: hashOf(this.history.chain) });
    } else this.write(decision);
  }

  /** Returns its state afterwards. */
  handle(order: Order): GateState {
    if (order.kind === 'follow') this.follow(order);
    else if (order.kind === 'promise') this.heldAt = Math.min(this.heldAt, this.place + order.lead);
    else if (order.kind === 'mend') this.mend(order.mend);
    else this.fork(order.salt);
    this.hasNews = true;
    this.step();
    return this.state();
  }

  /** Passes on a bounded part of what waits. Returns whether more can pass at once. */
  step(): boolean {
    const { backlog, pending } = this;
    if (backlog.first === undefined && pending.length === 0 && !this.hasNews) return false;
    let gap: GateState['gap'];
    let isBlocked = false;
    for (let bytes = 0; bytes < BACKLOG_BYTES_PER_STEP;) {
      const input = this.takeDueEntries() ? backlog.first : undefined;
      isBlocked = input === undefined ? backlog.first !== undefined : !this.take(input);
      if (input !== undefined && isBlocked) gap = this.gapBefore(input);
      if (input === undefined || isBlocked) break;
      backlog.shift();
      bytes += input.kind === 'run' ? input.view.byteLength : 0;
    }
    this.stopAt = this.isInputCurrent ? this.limit() - this.dayStart : 0;
    this.hasNews ||= isBlocked !== this.isBlocked || gap?.at !== this.gap?.at;
    [this.gap, this.isBlocked] = [gap, isBlocked];
    if (this.hasNews) this.listener.onState(this.state());
    this.hasNews = false;
    return !isBlocked && backlog.first !== undefined;
  }

  /** For the last member, as it stops: gives up the gaps, and writes all that waits. */
  private flush(): void {
    while (this.step() || this.isBlocked) if (this.isBlocked) this.fork(undefined);
  }

  private state(): GateState {
    const { history, gap, isBlocked, hasMissed, heldAt } = this;
    return { history, gap, isBlocked, hasMissed, heldAt };
  }

  private limit(): Place {
    return Math.min(this.heldAt, this.pending.length > 0 ? this.pending[0].at : Infinity);
  }

  private follow({ branch, base, entries, isHeld }: Extract<Order, { kind: 'follow' }>): void {
    const { history } = this;
    if (branch !== history.branch || this.hasMissed) return;
    const taken = entries.slice(0, Math.max(0, history.count - base));
    const pending = entries.slice(taken.length);
    // A decision whose place lies inside a loss is taken right after that. Nothing else excuses being past it: a
    // state may have come from a member that the decision was made without.
    const lossEnds = taken.map((entry) => (entry.kind === 'loss' ? entry.at + entry.count : 0));
    const isPassed = pending.length > 0 && this.place > Math.max(pending[0].at, ...lossEnds);
    this.hasMissed = isPassed || history.count < base;
    if (this.hasMissed) this.heldAt = this.place;
    else [this.pending, this.heldAt] = [pending, isHeld ? this.heldAt : Infinity];
  }

  /** Returns false if one is due that cannot be taken yet. */
  private takeDueEntries(): boolean {
    while (this.pending.length > 0 && this.pending[0].at <= this.place) {
      const [entry] = this.pending;
      const { offered } = this;
      if (entry.kind === 'loss' ? entry.at + entry.count > this.heldAt : offered === undefined) return false;
      this.pending = this.pending.slice(1);
      this.extend(entry, { count: this.history.count + 1 });
      if (entry.renews) this.renew(entry.kind === 'rules' ? entry.changed : undefined);
      if (entry.kind === 'loss') this.lose(entry);
      else this.changeRules();
    }
    return true;
  }

  /** Returns whether all of it has been dealt with. */
  private take(input: Input): boolean {
    if (input.kind === 'start') return this.takeStart(input.session);
    if (input.kind === 'end') {
      this.endedEarly = undefined;
      return !this.isInputCurrent || this.endSession(input.isCutShort);
    }
    if (!this.isInputCurrent || input.until <= this.next) return true;
    if (input.kind === 'gap') return false;
    this.pass(input.view, input.first, input.until);
    return input.until <= this.next || !this.isInputCurrent;
  }

  private takeStart(session: string): boolean {
    if (session !== this.endedEarly && session !== this.history.session) {
      if (this.history.session !== undefined && !(this.endSession(true) && this.takeDueEntries()))
        return false;
      if (!this.startSession(session)) return false;
    }
    this.isInputCurrent = session === this.history.session;
    return true;
  }

  private gapBefore(input: Input): GateState['gap'] {
    if (input.kind !== 'gap') return undefined;
    return { at: this.place, count: input.until - this.next, isLate: input.isLate && this.next === 1 };
  }

  /** Writes the messages of a run from `next` on, as far as it may. */
  private pass(view: DataView, first: number, until: number): void {
    const { origin } = this;
    for (let at = 0, sequence = first; sequence <= this.next && this.next < until;) {
      at = skipBlocks(view, at, this.next - sequence);
      const stop = Math.min(until, this.limit() - this.dayStart);
      let end = at;
      for (sequence = this.next; sequence < stop && end - at < MEND_RECORD_BYTES; sequence++)
        end += BLOCK_PREFIX_BYTES + view.getUint16(end);
      if (end === at) return;
      origin.inDatagram = true;
      origin.sequence = this.next;
      this.next = sequence;
      this.log.takeBlocks(view, at, end, origin);
      at = end;
      if (!this.takeDueEntries()) return;
    }
  }

  private mend({ place, session, blocks, isEnd }: Mend): void {
    if (dayOf(place) !== dayOf(this.place) || !this.takeDueEntries()) return;
    if (this.history.session === undefined && !(this.startSession(session) && this.takeDueEntries())) return;
    if (this.history.session !== session) return;
    const view = viewOf(blocks);
    const until = sequenceOf(place) + countBlocks(view, 0, blocks.length);
    const before = this.next;
    this.pass(view, sequenceOf(place), until);
    this.listener.onMended(Math.max(0, Math.min(until, this.next) - before));
    if (isEnd && this.next === until && this.endSession(false)) this.endedEarly = session;
  }

  private startSession(session: string): boolean {
    if (this.dayStart + 1 > this.limit()) return false;
    this.next = 1;
    this.extend(['start', session], { session });
    this.write({ kind: 'session-start', session, first: 1, seed: this.history.chain });
    return true;
  }

  private endSession(isCutShort: boolean): boolean {
    if (this.dayStart + PLACES_PER_SESSION > this.limit()) return false;
    this.dayStart += PLACES_PER_SESSION;
    this.next = 0;
    this.isInputCurrent = false;
    this.extend('end', { session: undefined });
    this.write({ kind: 'session-end', isCutShort, seed: this.history.chain });
    return true;
  }

  private lose({ at, count, isLate }: Pick<LossEntry, 'at' | 'count' | 'isLate'>): void {
    const { session = '', chain: seed } = this.history;
    const first = sequenceOf(at);
    this.next = Math.max(this.next, first + count);
    if (isLate) this.write({ kind: 'session-start', session, first: this.next, isLate, seed });
    else this.write({ kind: 'loss', first, count, seed });
    this.listener.onLoss(first, count, isLate);
  }

  private changeRules(): void {
    const { offered } = this;
    this.offered = undefined;
    if (offered !== undefined) this.write({ ...offered, seed: this.history.chain });
  }

  /** It carries no history, so that no state is handed on between it and the decision that it belongs to. */
  private renew(ports: readonly string[] | 'all' | undefined): void {
    this.log.decide({ kind: 'renew', skip: 0, seed: hashOf(this.history.chain, 'renew'), ports });
  }

  private fork(salt: string | undefined): void {
    const gap = this.gap?.at === this.place ? this.gap : undefined;
    const isAlike = salt === undefined && this.offered === undefined && !this.hasMissed;
    this.extend(['fork', this.place, gap, isAlike ? '' : (salt ?? this.newSalt())], {});
    this.history = { ...this.history, branch: this.history.chain };
    [this.pending, this.heldAt, this.hasMissed, this.gap] = [[], Infinity, false, undefined];
    if (gap === undefined && this.offered === undefined)
      return this.write({ kind: 'renew', skip: 0, seed: this.history.chain });
    this.renew(undefined);
    if (gap !== undefined) this.lose(gap);
    if (this.offered === undefined) return;
    this.extend('rules', {});
    this.changeRules();
  }

  private extend(step: unknown, changes: Partial<History>): void {
    this.history = { ...this.history, ...changes, chain: hashOf(this.history.chain, step) };
  }

  private write(decision: Decision): void {
    this.history = { ...this.history, place: this.place };
    this.hasNews = true;
    this.log.decide({ ...decision, history: this.history });
  }
}
