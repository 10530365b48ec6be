import { BLOCK_PREFIX_BYTES, isFromSnapshot } from '../../common/blocks.js';
import { type Decision, RECORD_ORIGIN } from '../../common/log-record.js';
import type { Engine } from '../../engine/engine.js';
import type { PreparedProgram } from '../../engine/prepare.js';
import { BookHolds } from '../books/book-holds.js';
import type { MessageTaker } from '../books/held-port.js';
import type { LogConsumer } from './log-reader.js';
import type { SavedMachine, SavedPort, StreamPlan } from './saved-state.js';
import { sessionName } from './session-names.js';

export interface Rules<Plan extends StreamPlan = StreamPlan> {
  readonly version: number;
  readonly program: PreparedProgram;
  /** In the order of the program's ports. */
  readonly ports: readonly Plan[];
}

/** A port, as the log sees it: a stream of numbered messages, in one session after another. */
export interface Stream extends MessageTaker {
  readonly isOpen: boolean;
  begin(session: string): void;
  resume(saved: SavedPort): void;
  /** Skips one number, which stands for a loss in the feed. */
  gap(): void;
  end(): void;
  /** Ends the session `skip` numbers on, if one is open, and begins this one. */
  renew(session: string, skip?: number): void;
  setPaused(paused: boolean): void;
  /** Ends the session, and sends no more. */
  close(): void;
  /** Sends no more, and leaves the session open. */
  suspend(): void;
}

export interface Streams<Plan extends StreamPlan> {
  /** In the order of the program's ports, with holes for those of other workers. */
  readonly byIndex: readonly (Stream | undefined)[];
  /** Closes the streams that these plans do not go on with, and hands those that are new to `begin`. */
  switchOver(plans: readonly Plan[], begin: (stream: Stream, port: string) => void): void;
}

/**
 * The machine that the log drives: it matches the messages, gives each to its ports, and acts on the decisions. It
 * has no clock and no socket, so the same log gives the same streams in a worker, in a replica and from a journal.
 */
export class Forwarder<Plan extends StreamPlan = StreamPlan> implements LogConsumer {
  isStopped = false;
  /** Whoever can spare the time calls its `work`, so that held ports catch up while the log is idle too. */
  readonly holds: BookHolds;
  /** That of the end of the feed's session, while no other has started. */
  protected endSeed: string | undefined = undefined;
  /** Whether the books lack messages of the feed's session, which no mend has made up for. */
  protected isIncomplete = false;
  private staged: Rules<Plan> | undefined = undefined;
  private plans: readonly Plan[] = [];

  constructor(
    readonly engine: Engine,
    private readonly streams: Streams<Plan>,
  ) {
    this.holds = new BookHolds(engine);
  }

  get isBetweenSessions(): boolean {
    return this.endSeed !== undefined;
  }

  /** Whether one who begins a port from the books, and not from its first message, must be told of a loss. */
  owesLoss(port: number): boolean {
    return this.isIncomplete && this.plans[port].onLoss !== 'continue';
  }

  /** The rules wait for the decision that names their version. The engine's `work` gets them ready meanwhile. */
  stage(rules: Rules<Plan> | undefined): void {
    this.staged = rules;
    if (rules === undefined) this.engine.unstage();
    else this.engine.stage(rules.program);
  }

  /**
   * Takes the place of the first `rules` decision, for an engine that was loaded from `saved`. With the `seed` of a
   * restart, ports whose sessions had ended begin their next ones.
   */
  restore(plans: readonly Plan[], saved: SavedMachine, seed?: string): void {
    const byName = new Map(saved.ports.map((port) => [port.name, port]));
    this.plans = plans;
    this.endSeed = saved.endSeed;
    this.isIncomplete = saved.isIncomplete ?? false;
    this.streams.switchOver(plans, (stream, name) => {
      const port = byName.get(name) as SavedPort;
      if (port.isOpen || seed === undefined) {
        stream.resume(port);
        return port.isOpen || stream.end();
      }
      stream.begin(sessionName(seed, name));
      return stream.setPaused(port.pausedAt !== undefined);
    });
    this.holds.switchOver(this.streams.byIndex, undefined);
  }

  takeRecords(view: DataView, start: number, end: number): void {
    const { engine } = this;
    // Unsequenced packets can follow the end of a session without starting another.
    if (this.endSeed !== undefined) this.startSession(this.endSeed);
    if (isFromSnapshot(view, start + RECORD_ORIGIN)) this.holds.expectBurst();
    let at = start;
    do {
      at = engine.matchRecords(view, at, end);
      if (engine.resultCount > 0) this.deliver(view);
    } while (engine.paused);
    this.holds.work();
  }

  decide(decision: Decision): void {
    const { holds } = this;
    if (decision.kind === 'restart') holds.mend('failed');
    holds.drain();
    switch (decision.kind) {
      case 'session-start':
        if (this.isBetweenSessions) this.startSession(decision.seed);
        this.isIncomplete ||= decision.isLate === true;
        break;
      case 'session-end':
        this.endSeed = decision.seed;
        this.isIncomplete ||= decision.isCutShort;
        this.forEachStream((stream, { onLoss }) => {
          if (decision.isCutShort && onLoss !== 'continue' && stream.isOpen) stream.gap();
          stream.end();
        });
        break;
      case 'loss':
      case 'hidden-loss':
        this.isIncomplete = true;
        this.forEachStream((stream, { name, onLoss }, index) =>
          holds.lose(index, () => {
            if (onLoss !== 'continue') stream.gap();
            if (onLoss === 'new-session') stream.renew(sessionName(decision.seed, name));
          }),
        );
        break;
      case 'rules':
        this.switchOver(decision.version, decision.seed);
        break;
      case 'pause':
        this.forEachStream((stream, { name }) => name === decision.port && stream.setPaused(decision.paused));
        break;
      case 'mend':
        if (decision.step === 'end') this.isIncomplete = false;
        holds.mend(decision.step);
        break;
      case 'restart':
        this.isStopped = false;
        if (decision.seed !== undefined) this.reopen(decision.seed);
        break;
      case 'renew':
        this.forEachStream((stream, { name }) => {
          const { ports = 'all' } = decision;
          if (!stream.isOpen || (ports !== 'all' && !ports.includes(name))) return;
          if (decision.ports === undefined) stream.gap();
          stream.renew(sessionName(decision.seed, name), decision.skip);
        });
        break;
      case 'stop':
        this.isStopped = true;
        this.forEachStream((stream) => (decision.keepSessions ? stream.suspend() : stream.close()));
    }
  }

  private forEachStream(act: (stream: Stream, plan: Plan, index: number) => unknown): void {
    this.streams.byIndex.forEach((stream, index) => stream && act(stream, this.plans[index], index));
  }

  private deliver(view: DataView): void {
    const { resultCount, resultOffsets, resultSets, resultSymbols, words } = this.engine;
    const { takers } = this.holds;
    for (let result = 0; result < resultCount; result++) {
      const start = resultOffsets[result];
      const end = start + BLOCK_PREFIX_BYTES + view.getUint16(start);
      const set = resultSets[result];
      for (let member = set + 1; member <= set + words[set]; member++)
        takers[words[member]]?.take(view, start, end, resultSymbols[result]);
    }
  }

  private startSession(seed: string): void {
    this.endSeed = undefined;
    this.isIncomplete = false;
    this.engine.reset();
    this.reopen(seed);
  }

  /** A port that was added between the sessions has a fresh one already. */
  private reopen(seed: string): void {
    this.forEachStream((stream, { name }) => stream.isOpen || stream.renew(sessionName(seed, name)));
  }

  private switchOver(version: number, seed: string): void {
    if (this.staged?.version !== version)
      throw new Error(`rule set ${version} went live before it was staged`);
    this.plans = this.staged.ports;
    this.staged = undefined;
    const catchUp = this.engine.switchOver();
    this.streams.switchOver(this.plans, (stream, name) => stream.begin(sessionName(seed, name)));
    // The orders of a session that has ended must not reach a port's next one.
    if (this.isBetweenSessions) while (catchUp?.read());
    this.holds.switchOver(this.streams.byIndex, catchUp);
    // The skipped number follows the orders, since one before a port's first message would pass for a late start.
    this.forEachStream((stream, { isNew, catchesUp }, index) => {
      if (isNew && catchesUp && !this.isBetweenSessions && this.owesLoss(index))
        this.holds.lose(index, () => stream.gap());
    });
  }
}
