import { type Agent, type Network, STOP } from '../../io/udp/udp.js';
import type { FloodGate } from '../telemetry/flood-gate.js';
import { MONITOR_PERIOD_MS } from '../limits.js';
import { COMMANDS_POSTED } from '../protocol.js';
import { recordTime } from '../telemetry/shared-counters.js';
import type { Forwarder } from './forwarder.js';
import type { WorkerContext } from '../ports/port-table.js';
import type { Scheduler } from '../ports/scheduler.js';
import type { Input } from '../log/stream.js';

const LONGEST_TIME_NS = 2 ** 31 - 1;

/** One step: receive a batch, judge it, send, and see to timers. It stops for a command, and at the end. */
export class DutyCycle implements Agent {
  commandsTaken = 0;
  private readonly network: Network;
  private readonly events: FloodGate;
  private readonly scheduler: Scheduler;

  constructor(
    { network, reporter }: WorkerContext,
    private readonly input: Input,
    private readonly forwarder: Forwarder,
    private readonly bell: Int32Array,
    private readonly histogram: Float64Array,
  ) {
    this.network = network;
    this.events = reporter.events;
    this.scheduler = forwarder.ports.scheduler;
  }

  get isFinished(): boolean {
    return this.forwarder.isStopping && this.scheduler.ports.length === 0;
  }

  step(): number {
    const { input, forwarder, network, events } = this;
    const { clock } = network;
    const inputSleepUs = input.step();
    const sleepUs = Math.min(inputSleepUs, this.scheduler.step(inputSleepUs === 0));
    if (forwarder.hasJudged) {
      forwarder.hasJudged = false;
      network.tick();
      recordTime(this.histogram, Math.min(clock.nowNs - input.receivedNs, LONGEST_TIME_NS) | 0);
    }
    input.afterSending();
    if (clock.nowNs >= events.dueNs) events.closeWindow();
    if (Atomics.load(this.bell, COMMANDS_POSTED) !== this.commandsTaken || this.isFinished) return STOP;
    return Math.min(sleepUs, MONITOR_PERIOD_MS * 1000);
  }
}
