import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import type { Decision } from '../../common/log-record.js';
import type { Engine } from '../../engine/engine.js';
import type { PreparedProgram } from '../../engine/prepare.js';
import type { LogConsumer } from './log-reader.js';
import { sessionName } from './session-names.js';

/** What decides how a port's messages are numbered. */
export interface StreamPlan {
  readonly name: string;
  /** Whether the port begins a stream with this rule set. If not, it goes on with the one that it had. */
  readonly isNew: boolean;
  readonly onLoss: 'continue' | 'gap' | 'new-session';
}

export interface Rules<Plan extends StreamPlan = StreamPlan> {
  readonly version: number;
  readonly program: PreparedProgram;
  /** In the order of the program's ports. */
  readonly ports: readonly Plan[];
}

/** A port, as the log sees it: a stream of numbered messages, in one session after another. */
export interface Stream {
  readonly isOpen: boolean;
  take(view: DataView, start: number, end: number, symbol: number): void;
  /** Skips one number, which stands for a loss in the feed. */
  gap(): void;
  end(): void;
  /** Ends the session, if one is open, and begins this one. */
  renew(session: string): void;
  setPaused(paused: boolean): void;
  /** Ends the session, and sends no more. */
  close(): void;
}

export interface Streams<Plan extends StreamPlan> {
  /** In the order of the program's ports, with holes for those of other workers. */
  readonly byIndex: readonly (Stream | undefined)[];
  /** Closes the streams that these plans do not go on with, and begins those that are new. */
  switchOver(plans: readonly Plan[], sessionOf: (port: string) => string): void;
}

/**
 * The machine that the log drives: it matches the messages, gives each to its ports, and acts on the decisions. It
 * has no clock and no socket, so the same log gives the same streams in a worker, in a replica and from a journal.
 */
export class Forwarder<Plan extends StreamPlan = StreamPlan> implements LogConsumer {
  isBetweenSessions = false;
  isStopped = false;
  private staged: Rules<Plan> | undefined = undefined;
  private plans: readonly Plan[] = [];
  /** That of the end of the last session. */
  private endSeed = '';

  constructor(
    readonly engine: Engine,
    private readonly streams: Streams<Plan>,
  ) {}

  /** The rules wait for the decision that names their version. */
  stage(rules: Rules<Plan> | undefined): void {
    this.staged = rules;
  }

  takeRecords(view: DataView, start: number, end: number): void {
    const { engine } = this;
    // Unsequenced packets can follow the end of a session without starting another.
    if (this.isBetweenSessions) this.startSession(this.endSeed);
    let at = start;
    do {
      at = engine.matchRecords(view, at, end);
      if (engine.resultCount > 0) this.deliver(view);
    } while (engine.paused);
  }

  decide(decision: Decision): void {
    switch (decision.kind) {
      case 'session-start':
        if (this.isBetweenSessions) this.startSession(decision.seed);
        break;
      case 'session-end':
        this.isBetweenSessions = true;
        this.endSeed = decision.seed;
        this.forEachStream((stream) => stream.end());
        break;
      case 'loss':
        this.forEachStream((stream, { name, onLoss }) => {
          if (onLoss !== 'continue') stream.gap();
          if (onLoss === 'new-session') stream.renew(sessionName(decision.seed, name));
        });
        break;
      case 'rules':
        this.switchOver(decision.version, decision.seed);
        break;
      case 'pause':
        this.forEachStream((stream, { name }) => name === decision.port && stream.setPaused(decision.paused));
        break;
      case 'mend':
        break;
      case 'stop':
        this.isStopped = true;
        this.forEachStream((stream) => stream.close());
    }
  }

  private forEachStream(act: (stream: Stream, plan: Plan) => unknown): void {
    this.streams.byIndex.forEach((stream, index) => stream && act(stream, this.plans[index]));
  }

  private deliver(view: DataView): void {
    const { resultCount, resultOffsets, resultSets, resultSymbols, words } = this.engine;
    const { byIndex } = this.streams;
    for (let result = 0; result < resultCount; result++) {
      const start = resultOffsets[result];
      const end = start + BLOCK_PREFIX_BYTES + view.getUint16(start);
      const set = resultSets[result];
      for (let member = set + 1, last = set + words[set]; member <= last; member++)
        byIndex[words[member]]?.take(view, start, end, resultSymbols[result]);
    }
  }

  private startSession(seed: string): void {
    this.isBetweenSessions = false;
    this.engine.reset();
    // A port that was added between the sessions has a fresh one already.
    this.forEachStream((stream, { name }) => stream.isOpen || stream.renew(sessionName(seed, name)));
  }

  private switchOver(version: number, seed: string): void {
    if (this.staged?.version !== version)
      throw new Error(`rule set ${version} went live before it was staged`);
    const { program, ports } = this.staged;
    this.staged = undefined;
    this.plans = ports;
    this.engine.stage(program);
    this.engine.switchOver();
    this.streams.switchOver(ports, (port) => sessionName(seed, port));
  }
}
