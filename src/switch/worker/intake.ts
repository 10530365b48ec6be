import { type Clock, MAX_SLEEP_US, microsecondsUntil } from '../../common/clock.js';
import type { Decision } from '../../common/log-record.js';
import type { Engine } from '../../engine/engine.js';
import { Waker } from '../../io/udp/waker.js';
import { SnapshotGate } from '../books/snapshot-gate.js';
import { GatePost } from '../cluster/log/gate-post.js';
import { Fence } from '../journal/fence.js';
import { FenceFile } from '../journal/fence-file.js';
import { DOUBT_PATIENCE_NS } from '../journal/limits.js';
import { LOG_FULL_WAIT_MS, SHUTDOWN_RECEIVE_NS } from '../limits.js';
import type { LogReader } from '../log/log-reader.js';
import { LogWriter } from '../log/log-writer.js';
import { randomSeed } from '../log/session-names.js';
import type { SharedRing } from '../log/shared-ring.js';
import type { LogSink, Source } from '../log/source.js';
import type { WorkerContext } from '../ports/port-table.js';
import { ABORTED, type RulesPlan, type WorkerSetup } from '../protocol.js';
import { SWITCH } from '../telemetry/shared-counters.js';
import { DirectoryWriter } from '../telemetry/shared-directory.js';
import { MoldSource } from './mold-source.js';

/** `node:dgram` reads its sockets between steps, so one empty step does not prove them empty. */
const EMPTY_STEPS_BEFORE_STOP = 3;

/** What only the first worker does: it writes the log, from the feed and from the main thread's decisions. */
export class Intake {
  /** In a cluster, all that enters the log passes its gate. */
  readonly cluster: GatePost | undefined;
  private readonly clock: Clock;
  private readonly directory: DirectoryWriter;
  private readonly log: LogWriter;
  /** With a journal, all that enters the log passes it. */
  private readonly fence: Fence | undefined;
  private readonly fenceFile: FenceFile | undefined;
  private readonly sink: LogSink;
  /** With a snapshot server for the feed, the source writes through it. */
  private readonly gate: SnapshotGate | undefined;
  private readonly workers: readonly Waker[];
  private readonly followers: readonly Waker[];
  /** The counts that the engine brought from an earlier run. */
  private readonly before: Pick<Engine, 'messages' | 'unmatched' | 'malformed'>;
  private source: MoldSource | undefined = undefined;
  /** Only the log changes the engine, so a step that adds nothing to it has nothing to tell. */
  private hasLogged = false;
  private isStagedRepeatable: boolean;
  /** A change of rules that waits for the feed to pass what an earlier run may have sent. */
  private heldChange: Decision | undefined = undefined;
  private changeByNs = 0;
  private stopDecision: Decision | undefined = undefined;
  private stopByNs = Infinity;
  private emptySteps = 0;

  constructor(
    private readonly context: WorkerContext,
    private readonly setup: WorkerSetup,
    ring: SharedRing,
    private readonly ownReader: LogReader,
  ) {
    const { wakers, workers } = setup;
    const others = wakers.map((handle) => new Waker(handle));
    const { messages, unmatched, malformed } = context.engine;
    this.before = { messages, unmatched, malformed };
    this.clock = context.network.clock;
    this.directory = new DirectoryWriter(setup.feed.directory, context.engine);
    this.workers = others.slice(1, workers);
    this.followers = others.slice(workers);
    const clock = workers > 1 ? this.clock : undefined;
    this.log = new LogWriter({ ring, clock, whileFull: () => this.waitForReaders() });
    this.isStagedRepeatable = setup.rules.isRepeatable;
    if (setup.fence !== undefined) {
      const { events } = context.reporter;
      this.fenceFile = new FenceFile(setup.fence.path, (message) =>
        events.report({ level: 'error', kind: 'journal-failed', message }),
      );
      this.fence = new Fence(this.log, this.fenceFile, this.clock, randomSeed, setup.fence);
      this.fence.isRepeatable = setup.rules.isRepeatable;
    }
    this.cluster = setup.cluster && new GatePost(this.log, setup.cluster, context.reporter);
    this.sink = this.cluster?.gate ?? this.fence ?? this.log;
    this.gate =
      setup.gateChannel &&
      new SnapshotGate({
        clock: this.clock,
        log: this.sink,
        channel: setup.gateChannel,
        counters: setup.feed.switchSlots,
        report: (event) => context.reporter.events.report(event),
        resume: setup.saved?.feed,
      });
  }

  /** Opens the feed, and writes the log's first decision. */
  async open(): Promise<void> {
    const { context, setup, sink } = this;
    const { rules, saved, books, fence } = setup;
    const source = await MoldSource.open(context, setup, this.gate ?? sink);
    const seed = randomSeed();
    this.source = source;
    context.reporter.post({ kind: 'listening', listening: source.listening });
    const first: Decision = saved
      ? { kind: 'restart', books, seed }
      : { kind: 'rules', version: rules.version, seed };
    if (this.cluster) this.cluster.begin(first, saved?.ports.some(({ isOpen }) => isOpen) ?? false);
    else sink.decide(first);
    if (fence?.mustRenew) this.fence?.renew();
  }

  stage(rules: RulesPlan | undefined): void {
    this.isStagedRepeatable = rules?.isRepeatable ?? false;
  }

  /** Before a stop, the feed is read until its sockets are empty and its gaps closed, within a time limit. */
  decide(decision: Decision): void {
    const { nowNs } = this.clock;
    if (decision.kind === 'rules') [this.heldChange, this.changeByNs] = [decision, nowNs + DOUBT_PATIENCE_NS];
    else if (decision.kind === 'stop')
      [this.stopDecision, this.stopByNs] = [decision, nowNs + SHUTDOWN_RECEIVE_NS];
    else this.sink.decide(decision);
  }

  /** Returns how long it can sleep, as `Agent.step` does. */
  step(): number {
    const { source, gate } = this;
    if (source === undefined) return MAX_SLEEP_US;
    if (this.heldChange !== undefined) this.changeRules(this.heldChange);
    let sleepUs = source.step();
    if (gate !== undefined) sleepUs = Math.min(sleepUs, gate.step());
    if (this.cluster !== undefined) sleepUs = this.cluster.step(source.sequencer, sleepUs);
    if (this.fence !== undefined) sleepUs = Math.min(sleepUs, this.fence.poll());
    if (this.stopDecision !== undefined) sleepUs = this.windDown(source, this.stopDecision, sleepUs);
    this.publish();
    return sleepUs;
  }

  /** What can wait until the step's packets have left. */
  afterSending(): void {
    const slots = this.setup.feed.switchSlots;
    this.source?.publishCounters();
    this.cluster?.publishCounters(slots);
    if (!this.hasLogged) return;
    this.hasLogged = false;
    wakeAll(this.followers);
    this.publishEngineCounters(slots);
  }

  close(): void {
    this.fenceFile?.close();
  }

  private publishEngineCounters(slots: Float64Array): void {
    const { engine } = this.context;
    const { before } = this;
    slots[SWITCH.messages] = engine.messages - before.messages;
    slots[SWITCH.unmatched] = engine.unmatched - before.unmatched;
    slots[SWITCH.forwarded] = slots[SWITCH.messages] - slots[SWITCH.unmatched];
    slots[SWITCH.malformed] = engine.malformed - before.malformed;
    slots[SWITCH.liveOrders] = engine.liveOrders;
    this.directory.publish(slots[SWITCH.sessions]);
  }

  private changeRules(change: Decision): void {
    const { fence } = this;
    if (this.gate?.isMending) return;
    if (fence?.isInDoubt && this.clock.nowNs < this.changeByNs) return;
    this.heldChange = undefined;
    this.sink.decide(change);
    if (fence) fence.isRepeatable = this.isStagedRepeatable;
  }

  private publish(): void {
    if (!this.log.publish()) return;
    wakeAll(this.workers);
    this.hasLogged = true;
  }

  private windDown(source: Source, stop: Decision, sleepUs: number): number {
    const patienceUs = microsecondsUntil(this.clock, this.stopByNs);
    if (patienceUs > 0) {
      if (source.isWaiting || (this.gate ?? this.cluster?.gate)?.isWaiting)
        return Math.min(sleepUs, patienceUs);
      this.emptySteps = sleepUs === 0 ? 0 : this.emptySteps + 1;
      if (this.emptySteps < EMPTY_STEPS_BEFORE_STOP) return 0;
    }
    source.close();
    this.gate?.close();
    this.source = undefined;
    this.sink.decide(stop);
    return 0;
  }

  private waitForReaders(): void {
    this.publish();
    wakeAll(this.followers);
    if (this.ownReader.step()) return;
    this.setup.feed.switchSlots[SWITCH.workerWaits]++;
    if (Atomics.wait(this.setup.flags, ABORTED, 0, LOG_FULL_WAIT_MS) === 'not-equal')
      throw new Error('the switch was aborted');
  }
}

function wakeAll(wakers: readonly Waker[]): void {
  for (let index = 0; index < wakers.length; index++) wakers[index].wake();
}
