import { MessageChannel } from 'node:worker_threads';
import { UserError } from '../../common/errors.js';
import type { Compiled } from '../compile/compiled.js';
import type { SavedState } from '../log/saved-state.js';
import type { Settings } from '../settings.js';
import type { Supervisor } from '../supervisor.js';
import type { ClusterHooks } from './hooks.js';
import type { ThreadPlan } from '../thread-pool.js';
import type { KeeperRequest, KeeperSetup } from './log/cluster-thread.js';
import { type ClusterSetup, type GateState, type Mend, type Order, PROGRESS } from './log/orders.js';
import type { Place } from './protocol/agreement.js';
import type { Start } from './protocol/join.js';
import type { Machine, StagedRules } from './protocol/world.js';

export interface ThreadsOwner {
  readonly slots: Float64Array;
  load(rules: string): Promise<Compiled>;
  onLive(rules: Compiled): void;
  onGateNews(): void;
  hasFellows(): boolean;
}

/** Answers that come in the order of their questions. */
class Answers<Answer> {
  private readonly waiting: { resolve(answer: Answer): void; reject(error: Error): void }[] = [];
  private isClosed = false;

  expect(ask: () => void): Promise<Answer> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ resolve, reject });
      if (this.isClosed) this.close();
      else ask();
    });
  }

  take(answer: Answer): void {
    this.waiting.shift()?.resolve(answer);
  }

  close(): void {
    this.isClosed = true;
    for (const question of this.waiting.splice(0)) question.reject(new UserError('the switch has stopped'));
  }
}

/** One life of a member's threads, as the protocol and the supervisor each see them. */
export class Threads implements Machine, ClusterHooks {
  state: GateState;
  rules: string;
  readonly progress = new Float64Array(new SharedArrayBuffer(8 * Object.keys(PROGRESS).length));
  readonly setup: ClusterSetup;
  readonly thread: ThreadPlan;
  private supervisor!: Supervisor;
  private readonly channel = new MessageChannel();
  private readonly gateAnswers = new Answers<GateState>();
  private readonly keeperAnswers = new Answers<unknown>();
  private askedPaused: readonly string[] | undefined = undefined;
  private asked = new Set<string>();
  private pausing: Promise<unknown> = Promise.resolve();

  constructor(
    { how, history, place, rules }: Start,
    { rewindBytes }: Settings,
    private readonly owner: ThreadsOwner,
  ) {
    const { port1: channel, port2 } = this.channel;
    const muted = new Int32Array(new SharedArrayBuffer(4)).fill(how === 'joined' ? 1 : 0);
    const setup: KeeperSetup = { channel, rewindBytes, place };
    const module = new URL('log/cluster-thread.js', import.meta.url);
    this.rules = rules;
    this.state = { history, gap: undefined, isBlocked: false, hasMissed: false, heldAt: place };
    this.progress[PROGRESS.place] = place;
    this.setup = {
      history,
      place,
      keepsSessions: how !== 'founded',
      progress: this.progress,
      slots: owner.slots,
      muted,
    };
    this.thread = { name: "the cluster's replica", module, setup, transfer: channel };
    port2.on('message', (answer) => this.keeperAnswers.take(answer));
  }

  get paused(): string[] {
    return this.supervisor.counters().ports.flatMap(({ name, paused }) => (paused === 1 ? [name] : []));
  }

  get hasFellows(): boolean {
    return this.owner.hasFellows();
  }

  attach(supervisor: Supervisor): void {
    this.supervisor = supervisor;
  }

  takeGateNews(state: GateState, isAnswer: boolean): void {
    this.state = state;
    if (isAnswer) this.gateAnswers.take(state);
    else this.owner.onGateNews();
  }

  order(order: Order): Promise<GateState> {
    return this.gateAnswers.expect(() => this.supervisor.orderGate(order));
  }

  /** The supervisor's change stops at its last step that can fail, until the cluster has decided. */
  async stage(rules: string): Promise<StagedRules> {
    const compiled = await this.owner.load(rules);
    return new Promise((resolve, reject) => {
      const awaitOutcome = (): Promise<void> =>
        new Promise((goOn, callOff) =>
          resolve({
            commit: async () => {
              goOn();
              await change;
              [this.rules, this.askedPaused] = [rules, undefined];
              this.owner.onLive(compiled);
            },
            cancel: () => {
              callOff(new UserError('the change was called off'));
              return change.catch(() => undefined);
            },
          }),
        );
      const change = this.supervisor.switchTo(compiled, awaitOutcome);
      change.catch(reject);
    });
  }

  async setPaused(paused: readonly string[]): Promise<void> {
    if (paused !== this.askedPaused) {
      this.askedPaused = paused;
      const ports = this.supervisor.counters().ports;
      // One that was asked for a moment ago may not show yet, so each is asked again.
      const named = ports.filter(
        ({ name, paused: level }) => level === 1 || paused.includes(name) || this.asked.has(name),
      );
      this.asked = new Set(paused);
      this.pausing = Promise.allSettled(
        named.map(({ name }) => this.supervisor.setPaused(name, paused.includes(name))),
      );
    }
    await this.pausing;
  }

  setMuted(isMuted: boolean): void {
    Atomics.store(this.setup.muted, 0, isMuted ? 1 : 0);
  }

  read(place: Place): Promise<Mend | undefined> {
    return this.askKeeper(place) as Promise<Mend | undefined>;
  }

  save(): Promise<SavedState | undefined> {
    return this.askKeeper('state') as Promise<SavedState | undefined>;
  }

  close(): void {
    this.gateAnswers.close();
    this.keeperAnswers.close();
    this.channel.port2.close();
  }

  private askKeeper(request: KeeperRequest): Promise<unknown> {
    return this.keeperAnswers.expect(() => this.channel.port2.postMessage(request));
  }
}
