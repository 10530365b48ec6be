import { type Clock, LONGEST_SLEEP_US, microsecondsUntil } from '../../common/clock.js';
import type { Decision } from '../../common/log-record.js';
import { Waker } from '../../io/udp/waker.js';
import { LOG_FULL_WAIT_MS, SHUTDOWN_RECEIVE_NS } from '../limits.js';
import type { LogReader } from '../log/log-reader.js';
import { LogWriter } from '../log/log-writer.js';
import type { Source } from '../log/source.js';
import type { WorkerContext } from '../ports/port-table.js';
import { ABORTED, type Listening, type WorkerSetup } from '../protocol.js';
import { SWITCH } from '../telemetry/shared-counters.js';
import { MoldSource } from './mold-source.js';

/** `node:dgram` reads its sockets between steps, so one empty step does not prove them empty. */
const EMPTY_STEPS_BEFORE_STOP = 3;

/** What only the first worker does: it writes the log, from the feed and from the main thread's decisions. */
export class Intake {
  private readonly clock: Clock;
  private readonly log: LogWriter;
  private readonly workers: readonly Waker[];
  private readonly followers: readonly Waker[];
  private source: Source | undefined = undefined;
  private hasNewsForFollowers = false;
  private stopDecision: Decision | undefined = undefined;
  private stopByNs = Infinity;
  private emptySteps = 0;

  constructor(
    private readonly context: WorkerContext,
    private readonly setup: WorkerSetup,
    private readonly ownReader: LogReader,
  ) {
    const { ring, wakers, workers } = setup;
    const others = wakers.map((handle) => new Waker(handle));
    this.clock = context.network.clock;
    this.workers = others.slice(1, workers);
    this.followers = others.slice(workers);
    const clock = workers > 1 ? this.clock : undefined;
    this.log = new LogWriter({ ring, clock, whileFull: () => this.waitForReaders() });
  }

  async open(): Promise<Listening> {
    const source = await MoldSource.open(this.context, this.setup, this.log);
    this.source = source;
    return source.listening;
  }

  /** Before a stop, the feed is read until its sockets are empty and its gaps closed, within a time limit. */
  decide(decision: Decision): void {
    if (decision.kind !== 'stop') return this.log.decide(decision);
    this.stopDecision = decision;
    this.stopByNs = this.clock.nowNs + SHUTDOWN_RECEIVE_NS;
  }

  /** Returns what an agent's step does. */
  step(): number {
    const { source } = this;
    if (source === undefined) return LONGEST_SLEEP_US;
    let sleepUs = source.step();
    if (this.stopDecision !== undefined) sleepUs = this.windDown(source, this.stopDecision, sleepUs);
    this.publish();
    return sleepUs;
  }

  /** What can wait until the step's packets have left. */
  afterSending(): void {
    const { engine } = this.context;
    const slots = this.setup.feed.switchCells;
    if (this.hasNewsForFollowers) wakeAll(this.followers);
    this.hasNewsForFollowers = false;
    slots[SWITCH.messages] = engine.messages;
    slots[SWITCH.unmatched] = engine.unmatched;
    slots[SWITCH.forwarded] = engine.messages - engine.unmatched;
    slots[SWITCH.malformed] = engine.malformed;
    this.source?.publishCounters();
  }

  private publish(): void {
    if (!this.log.publish()) return;
    wakeAll(this.workers);
    this.hasNewsForFollowers = true;
  }

  private windDown(source: Source, stop: Decision, sleepUs: number): number {
    const patienceUs = microsecondsUntil(this.clock, this.stopByNs);
    if (patienceUs > 0) {
      if (source.isWaiting) return Math.min(sleepUs, patienceUs);
      this.emptySteps = sleepUs === 0 ? 0 : this.emptySteps + 1;
      if (this.emptySteps < EMPTY_STEPS_BEFORE_STOP) return 0;
    }
    source.close();
    this.source = undefined;
    this.log.decide(stop);
    return 0;
  }

  private waitForReaders(): void {
    this.publish();
    wakeAll(this.followers);
    if (this.ownReader.step()) return;
    this.setup.feed.switchCells[SWITCH.workerWaits]++;
    if (Atomics.wait(this.setup.flags, ABORTED, 0, LOG_FULL_WAIT_MS) === 'not-equal')
      throw new Error('the switch was aborted');
  }
}

function wakeAll(wakers: readonly Waker[]): void {
  for (let index = 0; index < wakers.length; index++) wakers[index].wake();
}
