import type { Decision } from '../../../common/log-record.js';
import { printable } from '../../../common/printable.js';
import type { Sequencer } from '../../../protocols/mold/sequencer.js';
import { randomSeed } from '../../log/session-names.js';
import type { LogSink } from '../../log/source.js';
import { CLUSTER, SWITCH } from '../../telemetry/shared-counters.js';
import { lateStartEvent, lossEvent } from '../../worker/feed-events.js';
import type { Reporter } from '../../worker/reporter.js';
import { ClusterGate, type GateListener } from './gate.js';
import { type ClusterSetup, type GateState, type Order, PROGRESS } from './orders.js';

/** The gate's place in the first worker: it has the counters and events that a lone switch gets from its sequencer. */
export class GatePost implements GateListener {
  readonly gate: ClusterGate;
  private lost = 0;
  private missedAtStart = 0;
  private mended = 0;
  private recovered = 0;

  constructor(
    log: LogSink,
    private readonly setup: ClusterSetup,
    private readonly reporter: Reporter,
  ) {
    this.gate = new ClusterGate(log, this, randomSeed, setup.history, setup.place);
  }

  /** Writes the log's first decision. A session that has ended for the cluster stays ended. */
  begin(first: Decision, hasOpenPorts: boolean): void {
    const { keepsSessions } = this.setup;
    if (first.kind === 'restart' && keepsSessions) this.gate.begin({ ...first, seed: undefined }, false);
    else this.gate.begin(first, hasOpenPorts);
  }

  handle(order: Order): void {
    const state = this.gate.handle(order);
    this.setup.progress[PROGRESS.place] = this.gate.place;
    this.reporter.post({ kind: 'gate', state, isAnswer: true });
  }

  /**
   * Takes how long the lines can sleep, and returns the same for them and the gate together, as `Agent.step` does. The
   * lines show how far the feed has got only when no packet is waiting.
   */
  step(sequencer: Sequencer, sleepUs: number): number {
    const { progress } = this.setup;
    const { lines } = sequencer;
    if (this.gate.step()) return 0;
    this.recovered = sequencer.counters.recovered;
    if (sleepUs === 0 || !this.gate.isOnLines) return sleepUs;
    progress[PROGRESS.heard] = this.gate.dayStart + sequencer.highest;
    progress[PROGRESS.packets] = lines[0].packets + (lines.length > 1 ? lines[1].packets : 0);
    return sleepUs;
  }

  /** What the sequencer gave up may have been mended since, so these replace its counts. */
  publishCounters(slots: Float64Array): void {
    this.setup.progress[PROGRESS.place] = this.gate.place;
    slots[SWITCH.lost] = this.lost;
    slots[SWITCH.missedAtStart] = this.missedAtStart;
    slots[SWITCH.recovered] = this.recovered + this.mended;
  }

  onState(state: GateState): void {
    this.setup.progress[PROGRESS.place] = this.gate.place;
    this.reporter.post({ kind: 'gate', state, isAnswer: false });
  }

  onLoss(first: number, count: number, isLate: boolean): void {
    const session = printable(this.gate.session ?? '');
    if (isLate) this.missedAtStart += count;
    else this.lost += count;
    this.reporter.events.report(
      isLate
        ? lateStartEvent(session, count)
        : lossEvent(session, first, count, 'no member could mend the gap'),
    );
  }

  onMended(count: number): void {
    this.mended += count;
    this.setup.slots[CLUSTER.mended] += count;
  }

  onUnnumbered(count: number): void {
    if (count === 0) return;
    const message =
      'dropped messages that have no usable sequence number, for which members have no common place';
    this.setup.slots[CLUSTER.unnumbered] += count;
    this.reporter.events.report({ level: 'error', kind: 'bad-input', count, message });
  }
}
