import { clampTime, MAX_SLEEP_US } from '../../common/clock.js';
import type { Decision } from '../../common/log-record.js';
import { type Agent, STOP } from '../../io/udp/udp.js';
import { MONITOR_PERIOD_MS } from '../limits.js';
import { Forwarder } from '../log/forwarder.js';
import { type LogConsumer, LogReader } from '../log/log-reader.js';
import { relocateIfPrivate } from '../log/shared-ring.js';
import { attempt } from '../posted-error.js';
import { PortTable, type WorkerContext } from '../ports/port-table.js';
import { COMMANDS_POSTED, isAnswered, type PortPlan, type RulesPlan, type WorkerSetup } from '../protocol.js';
import { recordTime } from '../telemetry/shared-counters.js';
import { Intake } from './intake.js';
import { releaseSaved } from './thread.js';

/** One step: receive a batch, match it, send, and see to timers. It stops for a command, and at the end. */
export class DutyCycle implements Agent, LogConsumer {
  commandsTaken = 0;
  readonly ports: PortTable;
  /** Only in the first worker. */
  readonly intake: Intake | undefined;
  private readonly forwarder: Forwarder<PortPlan>;
  private readonly reader: LogReader;
  private staged: RulesPlan | undefined = undefined;
  /** Whether the main thread waits to hear that the staged rules are ready. */
  private isStaging = false;
  private hasMatched = false;

  constructor(
    private readonly context: WorkerContext,
    private readonly setup: WorkerSetup,
  ) {
    const { index } = setup;
    // The engine reads its own memory in place, and copies any other in.
    const ring = relocateIfPrivate(setup.ring, (size) => context.engine.allocate(size));
    this.ports = new PortTable(context);
    this.forwarder = new Forwarder(context.engine, this.ports);
    this.reader = new LogReader(ring, index, this);
    this.intake = index === 0 ? new Intake(context, setup, ring, this.reader) : undefined;
  }

  get isFinished(): boolean {
    return this.forwarder.isStopped && this.ports.scheduler.ports.length === 0;
  }

  /** Opens the first rules' ports, and in the first worker the feed. The first decision makes them live. */
  async open(): Promise<void> {
    const { rules, saved } = this.setup;
    await this.ports.stage(rules.ports);
    this.staged = rules;
    if (saved === undefined) this.forwarder.stage(rules);
    await this.intake?.open();
  }

  /** Does all of a rule change that can fail, the engine's part between the next steps. Undefined takes it back. */
  async stage(rules: RulesPlan | undefined): Promise<void> {
    if (rules === undefined) this.ports.unstage();
    else await this.ports.stage(rules.ports);
    this.forwarder.stage(rules);
    this.intake?.stage(rules);
    this.staged = rules;
    this.isStaging = true;
  }

  step(): number {
    const { intake, reader } = this;
    const { network, reporter } = this.context;
    const { clock } = network;
    const startNs = clock.nowNs;
    let inputSleepUs = MAX_SLEEP_US;
    if (intake !== undefined) {
      inputSleepUs = intake.step();
      while (reader.step());
    } else if (reader.step()) inputSleepUs = 0;
    const sleepUs = Math.min(
      this.forwarder.holds.work() ? 0 : inputSleepUs,
      this.ports.scheduler.step(inputSleepUs === 0),
    );
    if (this.hasMatched) {
      this.hasMatched = false;
      network.tick();
      const takenNs = clock.nowNs - (intake === undefined ? reader.receivedNs : startNs);
      recordTime(this.setup.histogram, clampTime(takenNs));
    }
    intake?.afterSending();
    if (clock.nowNs >= reporter.events.dueNs) reporter.events.closeWindow();
    if (Atomics.load(this.setup.flags, COMMANDS_POSTED) !== this.commandsTaken || this.isFinished)
      return STOP;
    if (this.isStaging || this.context.engine.hasWork) return this.workOnRules();
    return Math.min(sleepUs, MONITOR_PERIOD_MS * 1000);
  }

  takeRecords(view: DataView, start: number, end: number): void {
    this.hasMatched = true;
    this.forwarder.takeRecords(view, start, end);
  }

  decide(decision: Decision): void {
    const { reporter } = this.context;
    const { rules, saved } = this.setup;
    if (decision.kind === 'restart' && saved) {
      this.forwarder.restore(rules.ports, saved, decision.seed);
      releaseSaved(this.setup);
    }
    this.forwarder.decide(decision);
    if (!isAnswered(decision)) return;
    if (decision.kind !== 'pause' && this.staged) reporter.limited = this.staged.limited;
    reporter.post({ kind: 'done' });
  }

  /** A short stretch of loading new rules, or of freeing old ones. */
  private workOnRules(): number {
    const { engine, reporter } = this.context;
    const error = attempt(() => engine.work());
    if (this.isStaging && (error !== undefined || !engine.hasWork)) {
      this.isStaging = false;
      reporter.post({ kind: 'done', error });
    }
    return 0;
  }
}
