import { errorMessage } from '../../../common/errors.js';
import { ANSWER_MS, PREPARE_MS } from '../limits.js';
import type { Agreement } from './agreement.js';
import type { Machine, Promised, StagedRules, World } from './world.js';

interface Slot {
  readonly rules: string;
  readonly staged: Promise<StagedRules>;
  readonly since: number;
  isCommitted: boolean;
}

/** Has a member's threads do as the agreement says, and keeps the promises that the member has made. */
export class Follower {
  /** Undefined until the member has a state. */
  machine: Machine | undefined = undefined;
  /** Why it cannot follow any longer. */
  failure: string | undefined = undefined;
  /** Whether the threads are loading a rule set that the gate may be waiting for. */
  isLoading = false;
  private agreement: Agreement | undefined = undefined;
  /** By round: the version that a promise was made on, and when. */
  private readonly promises = new Map<string, { readonly version: number; readonly since: number }>();
  private slot: Slot | undefined = undefined;

  constructor(
    private readonly id: string,
    private readonly world: World,
  ) {}

  /** Whether the agreement counts on this member, on the branch that it is on. */
  get isSeated(): boolean {
    const { agreement, machine } = this;
    const seat = agreement?.roster.find(({ id }) => id === this.id);
    if (seat === undefined || (seat.missedOn ?? seat.horizon) !== undefined) return false;
    return (
      machine === undefined ||
      (machine.state.history.branch === agreement?.branch && !machine.state.hasMissed)
    );
  }

  /** Whether a proposer has left a promise open, so that only a write of any kind can settle it. */
  get isHeldTooLong(): boolean {
    return [...this.promises.values()].some(({ since }) => this.world.now() - since > ANSWER_MS);
  }

  /** Whether an agreed rule set is on its way to the gate. */
  get isBusy(): boolean {
    return this.slot?.isCommitted === true;
  }

  /** The change of rules that is agreed and not yet live here. */
  get nextRules(): string | undefined {
    const { agreement, machine } = this;
    if (agreement === undefined || machine === undefined) return undefined;
    const pending = agreement.entries.slice(Math.max(0, machine.state.history.count - agreement.base));
    return pending.find((entry) => entry.kind === 'rules')?.rules;
  }

  follow(agreement = this.agreement): void {
    const { machine, promises } = this;
    this.agreement = agreement;
    if (agreement === undefined) return;
    for (const [round, { version }] of promises) if (version < agreement.version) promises.delete(round);
    if (machine === undefined || !this.isSeated) return;
    const { branch, base, entries } = agreement;
    machine
      .order({ kind: 'follow', branch, base, entries, isHeld: promises.size > 0 })
      .catch(() => undefined);
    this.keepUp();
  }

  /** Makes the next agreed rules ready for the gate, and sees to the pauses. */
  keepUp(): void {
    const { machine, agreement, slot, nextRules } = this;
    if (machine === undefined || agreement === undefined || !this.isSeated || slot?.isCommitted) return;
    if (nextRules === undefined) {
      if (slot !== undefined && this.world.now() - slot.since > PREPARE_MS) void this.unprepare(slot.rules);
      if (slot === undefined) machine.setPaused(agreement.paused).catch(() => undefined);
      return;
    }
    const next = slot?.rules === nextRules ? slot : this.stage(machine, nextRules);
    next.isCommitted = true;
    this.isLoading = true;
    next.staged
      .finally(() => (this.isLoading = false))
      .then((staged) => staged.commit())
      .then(
        () => {
          this.slot = undefined;
          this.keepUp();
        },
        (error: unknown) => (this.failure = `it cannot run the cluster's rules: ${errorMessage(error)}`),
      );
  }

  async prepare(rules: string): Promise<boolean> {
    const { machine } = this;
    // A member that is behind loads them when their turn comes.
    if (machine === undefined || !this.isSeated || this.nextRules !== undefined || this.slot?.isCommitted)
      return true;
    const slot = this.slot ?? this.stage(machine, rules);
    if (slot.rules !== rules) return false;
    await slot.staged.catch((error: unknown) => {
      if (this.slot === slot && !slot.isCommitted) this.slot = undefined;
      throw error;
    });
    return true;
  }

  async unprepare(rules: string): Promise<void> {
    const { slot } = this;
    if (slot?.rules !== rules || slot.isCommitted) return;
    this.slot = undefined;
    await cancel(slot);
  }

  /** A member without a state starts held, and so can promise any place. */
  async promise(version: number, round: string, lead: number): Promise<Promised | undefined> {
    const { machine } = this;
    if (version !== this.agreement?.version || !this.isSeated) return undefined;
    this.promises.set(round, { version, since: this.world.now() });
    if (machine === undefined) return { heldAt: 0, gap: undefined };
    const { heldAt, gap, history, hasMissed } = await machine.order({ kind: 'promise', lead });
    return history.branch === this.agreement.branch && !hasMissed ? { heldAt, gap } : undefined;
  }

  release(round: string): void {
    if (this.promises.delete(round)) this.follow();
  }

  /** After a fork, or before the threads stop: nothing that was promised or prepared is of use any more. */
  async forget(): Promise<void> {
    this.promises.clear();
    if (this.slot !== undefined) await this.unprepare(this.slot.rules);
  }

  private stage(machine: Machine, rules: string): Slot {
    const staged = cancel(this.slot).then(() => machine.stage(rules));
    return (this.slot = { rules, staged, since: this.world.now(), isCommitted: false });
  }
}

async function cancel(slot: Slot | undefined): Promise<void> {
  await slot?.staged.then((staged) => staged.cancel()).catch(() => undefined);
}
