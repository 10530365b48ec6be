import { clampTime, LONGEST_SLEEP_US } from '../../common/clock.js';
import type { Decision } from '../../common/log-record.js';
import { type Agent, STOP } from '../../io/udp/udp.js';
import { MONITOR_PERIOD_MS } from '../limits.js';
import { Forwarder } from '../log/forwarder.js';
import { type LogConsumer, LogReader } from '../log/log-reader.js';
import { PortTable, type WorkerContext } from '../ports/port-table.js';
import { COMMANDS_POSTED, type PortPlan, type RulesPlan, type WorkerSetup } from '../protocol.js';
import { recordTime } from '../telemetry/shared-counters.js';
import { Intake } from './intake.js';

/** One step: receive a batch, match it, send, and see to timers. It stops for a command, and at the end. */
export class DutyCycle implements Agent, LogConsumer {
  commandsTaken = 0;
  readonly ports: PortTable;
  /** Only in the first worker. */
  readonly intake: Intake | undefined;
  private readonly forwarder: Forwarder<PortPlan>;
  private readonly reader: LogReader;
  private staged: RulesPlan | undefined = undefined;
  private hasMatched = false;

  constructor(
    private readonly context: WorkerContext,
    private readonly setup: WorkerSetup,
  ) {
    const { index, ring } = setup;
    this.ports = new PortTable(context);
    this.forwarder = new Forwarder(context.engine, this.ports);
    this.reader = new LogReader(ring, index, this);
    this.intake = index === 0 ? new Intake(context, setup, this.reader) : undefined;
  }

  get isFinished(): boolean {
    return this.forwarder.isStopped && this.ports.scheduler.ports.length === 0;
  }

  /** Does all of a rule change that can fail. Undefined takes it back. */
  async stage(rules: RulesPlan | undefined): Promise<void> {
    if (rules === undefined) this.ports.unstage();
    else await this.ports.stage(rules.ports);
    this.forwarder.stage(rules);
    this.staged = rules;
  }

  step(): number {
    const { intake, reader } = this;
    const { network, reporter } = this.context;
    const { clock } = network;
    const startNs = clock.nowNs;
    let inputSleepUs = LONGEST_SLEEP_US;
    if (intake !== undefined) {
      inputSleepUs = intake.step();
      while (reader.step());
    } else if (reader.step()) inputSleepUs = 0;
    const sleepUs = Math.min(inputSleepUs, this.ports.scheduler.step(inputSleepUs === 0));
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
    return Math.min(sleepUs, MONITOR_PERIOD_MS * 1000);
  }

  takeRecords(view: DataView, start: number, end: number): void {
    this.hasMatched = true;
    this.forwarder.takeRecords(view, start, end);
  }

  decide(decision: Decision): void {
    const { reporter } = this.context;
    this.forwarder.decide(decision);
    if (decision.kind === 'rules' && this.staged) reporter.limited = this.staged.limited;
    if (decision.kind === 'rules' || decision.kind === 'pause') reporter.post({ kind: 'done' });
  }
}
