import * as limits from '../limits.js';
import { type GateState, PROGRESS } from '../log/orders.js';
import { type Agreement, dayOf, type Place, type Seat, sequenceOf } from './agreement.js';
import { Follower } from './follower.js';
import { Peers } from './peers.js';
import { Proposer, type RulesChange } from './proposer.js';
import { Register } from './register.js';
import {
  ClusterUnavailable,
  type Machine,
  type PeerCalls,
  type Standing,
  type Status,
  type World,
} from './world.js';

const ignore = (): undefined => undefined;

/** One seat in the cluster, from when it is taken until the member leaves or falls silent. */
export class Member {
  readonly register: Register;
  readonly peers: Peers;
  /** What the other members may ask of it. */
  readonly calls: PeerCalls;
  /** Resolves with the reason once it has fallen silent. It then needs a new seat, and another's state. */
  readonly fallen: Promise<string>;
  standing: Standing = 'joining';
  private readonly follower: Follower;
  private readonly proposer: Proposer;
  private onFall: (reason: string) => void = ignore;
  private wake: () => void = ignore;
  private isWoken = false;
  private isOver = false;
  /** The branch of the agreement when this member was last on it, and where it left that. */
  private agreedBranch = '';
  private forkedAt: Place = Infinity;
  /** Its place at the last tick, and how many messages a promise leads by. */
  private sampled = { at: 0, place: 0, lead: 0 };
  private movedAt = 0;
  private blockedAt = Infinity;
  private blockedPlace: Place = 0;
  private readAt = 0;
  /** A branch that no other member can be on. */
  private privateBranch = '';
  /** Where another member was at some time, until this one gets there. */
  private chased: { readonly place: Place; readonly at: number } | undefined = undefined;
  private awaited: { readonly rules: string | undefined; at: number } = { rules: undefined, at: 0 };

  constructor(
    readonly seat: Seat,
    private readonly world: World,
  ) {
    const follower = (this.follower = new Follower(seat.id, world));
    const peers = (this.peers = new Peers(seat.id, world));
    const register = (this.register = new Register(world, (agreement) => {
      peers.follow(agreement.roster);
      follower.follow(agreement);
      this.poke();
    }));
    const learn = (agreement: Agreement): Promise<void> => Promise.resolve(register.learn(agreement));
    this.calls = {
      status: () => Promise.resolve(this.status),
      learn,
      prepare: (agreement, rules) => learn(agreement).then(() => follower.prepare(rules)),
      unprepare: (rules) => follower.unprepare(rules),
      promise: (agreement, round, hasLead) =>
        learn(agreement).then(() =>
          follower.promise(agreement.version, round, hasLead ? this.sampled.lead : 0),
        ),
      release: (round) => Promise.resolve(follower.release(round)),
      read: async (place) => follower.machine?.read(place),
    };
    this.proposer = new Proposer(world, register, peers, this.calls);
    this.fallen = new Promise((resolve) => (this.onFall = resolve));
  }

  get status(): Status {
    const { machine } = this.follower;
    const { branch, chain, count, session } = machine?.state.history ?? {};
    return {
      standing: this.standing,
      place: machine?.progress[PROGRESS.place] ?? 0,
      branch,
      chain,
      count,
      session,
    };
  }

  /** Its place when it last asked the others for theirs. */
  get sampledPlace(): Place {
    return this.sampled.place;
  }

  /** The members that send the same ports as this one, the furthest first. */
  get fellows(): ReturnType<Peers['sending']> {
    return this.peers.sending(this.status.branch ?? '');
  }

  /** Its threads have started, and stand still until they hear from it. */
  attach(machine: Machine, isFounder: boolean): void {
    this.follower.machine = machine;
    this.agreedBranch = machine.state.history.branch;
    this.movedAt = this.world.now();
    this.sampled = { at: this.movedAt, place: this.status.place, lead: 0 };
    if (isFounder) this.standing = 'level';
    this.follower.follow();
    void this.repeat(
      () => this.watch(machine),
      () => this.world.sleep(limits.TICK_MS),
    );
    void this.repeat(
      () => this.keepLevel(machine),
      () => this.nap(),
    );
    void this.repeat(
      () => this.keepAgreement(machine),
      () => this.world.sleep(limits.TICK_MS),
    );
  }

  /** The gate has news. */
  poke(): void {
    this.isWoken = true;
    this.wake();
  }

  /** Resolves once the rules are live here, and on every other member that keeps up. */
  async changeRules(change: RulesChange): Promise<void> {
    const { world, follower } = this;
    await this.whenSeated();
    await this.proposer.proposeRules(change);
    const { base, entries } = this.register.latest as Agreement;
    const count = base + entries.findIndex((entry) => entry.kind === 'rules' && entry.rules === change.rules);
    const isPending = (): boolean =>
      (this.status.count ?? 0) <= count || follower.machine?.rules === change.basis;
    while (isPending() && follower.isSeated && !this.isOver) await this.nextNews();
    if (follower.machine?.rules === change.basis)
      throw new ClusterUnavailable(
        'this member lost touch with the cluster during the change; see whether it was made',
      );
    for (const until = world.now() + limits.ANSWER_MS; world.now() < until; await this.nextNews()) {
      await Promise.all(this.peers.present.map((peer) => peer.ask()));
      if (this.fellows.every(({ status }) => (status.count ?? 0) > count)) return;
    }
  }

  async setPaused(port: string, isPaused: boolean): Promise<void> {
    await this.whenSeated();
    const written = await this.register.update((latest) => {
      const others = latest?.paused.filter((name) => name !== port) ?? [];
      return latest && { ...latest, paused: isPaused ? [...others, port] : others };
    });
    if (written === undefined) return;
    await Promise.all([this.proposer.announce(written), this.follower.machine?.setPaused(written.paused)]);
  }

  /** Says that it is about to stop. Returns whether it is the last, and so must end the ports' sessions. */
  async resign(endsSessions: boolean): Promise<boolean> {
    const { seat, peers } = this;
    const wasLevel = this.standing === 'level';
    await Promise.all(peers.present.map((peer) => peer.ask()));
    let isLast = wasLevel && endsSessions && this.fellows.length === 0;
    // Of members that stop at the same moment, the one that writes last ends the sessions.
    const written = await this.register
      .update((latest) => {
        if (latest === undefined || !this.follower.isSeated) return undefined;
        const stays = ({ seat: other }: { seat: Seat }): boolean => other.isLeaving !== true;
        isLast = wasLevel && endsSessions && !this.fellows.some(stays);
        const roster = latest.roster.map((other) =>
          other.id === seat.id ? { ...other, isLeaving: true } : other,
        );
        return { ...latest, roster };
      })
      .catch(ignore);
    if (written !== undefined) await this.proposer.announce(written);
    await this.follower.forget();
    return isLast;
  }

  /** Its threads have stopped. It tells the others how far it got, so that they need not doubt. */
  async leave(hasEndedSessions: boolean): Promise<void> {
    const { id } = this.seat;
    const { place: horizon, branch } = this.status;
    this.isOver = true;
    this.standing = 'silent';
    const written = await this.register
      .update((latest) => {
        if (!latest?.roster.some((seat) => seat.id === id)) return undefined;
        const roster = latest.roster.map((seat) => (seat.id === id ? { ...seat, horizon } : seat));
        return {
          ...latest,
          roster,
          branch: hasEndedSessions && branch === latest.branch ? '' : latest.branch,
        };
      })
      .catch(ignore);
    if (written !== undefined) await this.proposer.announce(written);
  }

  /** Changes wait a little for a member that is joining, or settling a fork. */
  private async whenSeated(): Promise<void> {
    const { world } = this;
    await this.register.read();
    for (
      const until = world.now() + limits.BLOCKED_MS;
      world.now() < until && !this.isOver;
      await this.nextNews()
    )
      if (this.standing === 'level' && this.follower.isSeated) return;
    throw new ClusterUnavailable(
      'this member is not level with the cluster; try again, or use another member',
    );
  }

  private nextNews(): Promise<void> {
    return this.world.sleep(limits.TICK_MS / 10);
  }

  private async nap(): Promise<void> {
    if (!this.isWoken)
      await Promise.race([
        this.world.sleep(limits.TICK_MS),
        new Promise<void>((resolve) => (this.wake = resolve)),
      ]);
    this.isWoken = false;
  }

  /** A failure is NATS's or another member's, has been reported, and is tried again. */
  private async repeat(duty: () => Promise<void> | void, rest: () => Promise<void>): Promise<void> {
    for (; !this.isOver; await rest()) {
      try {
        await duty();
      } catch {
        await this.world.sleep(limits.TICK_MS / 10);
      }
    }
  }

  /** Keeps track of its own pace and the others' places. It waits for nothing. */
  private watch(machine: Machine): void {
    const { world, peers, follower, sampled } = this;
    const [now, own] = [world.now(), this.status];
    const moved = dayOf(own.place) === dayOf(sampled.place) ? own.place - sampled.place : 0;
    const lead = Math.floor((moved * limits.LEAD_MS) / Math.max(limits.TICK_MS, now - sampled.at));
    if (own.place !== sampled.place) this.movedAt = now;
    this.sampled = { at: now, place: own.place, lead };
    for (const peer of peers.all) peer.watchFeed(machine.progress);
    void peers.ask();
    follower.keepUp();
    if (follower.failure !== undefined) return this.fall(machine, follower.failure);

    const ahead = this.fellows.at(0);
    if (this.chased !== undefined && (own.place >= this.chased.place || ahead === undefined)) {
      this.chased = undefined;
      this.becomeLevel(machine);
    }
    this.chased ??= { place: ahead?.status.place ?? 0, at: now };
    if (now - this.chased.at > limits.MAX_LAG_MS && !follower.isLoading)
      return this.fall(machine, `it has been behind another member for ${limits.MAX_LAG_MS / 1000} s`);
    if (peers.sending(this.agreedBranch).some(({ status }) => status.place > this.forkedAt))
      return this.fall(machine, 'another member has gone on with the sessions that this one gave up');
    const isOtherFeed = ({ status, seat }: { status: Status; seat: Seat }): boolean =>
      status.place === own.place &&
      status.count === own.count &&
      status.chain !== own.chain &&
      seat.id < this.seat.id;
    if (this.fellows.some(isOtherFeed) && now - this.movedAt > limits.ANSWER_MS)
      this.fall(machine, 'it has not had the same sessions of the feed as another member');
  }

  private becomeLevel(machine: Machine): void {
    const isAnswered = this.peers.present.every(({ status }) => status !== undefined);
    if (this.standing !== 'joining' || !this.follower.isSeated || !isAnswered) return;
    this.standing = 'level';
    machine.setMuted(false);
    this.world.report({ level: 'info', kind: 'member-level', message: 'this member is level, and sends' });
  }

  /** Gets the gate past what it stands at: by another member's messages, by an agreed loss, or by a fork. */
  private async keepLevel(machine: Machine): Promise<void> {
    const { world, register, follower } = this;
    const isStalled = world.now() - this.movedAt >= limits.TICK_MS || this.standing === 'joining';
    const isBehind = (this.fellows.at(0)?.status.place ?? 0) > this.status.place && !machine.state.isBlocked;
    if (machine.state.gap !== undefined || (isBehind && isStalled)) await this.pull(machine);
    const { gap, isBlocked } = machine.state;
    const { place } = this.status;
    if (!isBlocked || follower.isLoading) return void (this.blockedAt = Infinity);
    if (place !== this.blockedPlace || this.blockedAt === Infinity)
      [this.blockedAt, this.blockedPlace] = [world.now(), place];
    const waitedMs = world.now() - this.blockedAt;
    const isAgreeable = follower.isSeated && !register.isAway;
    if (waitedMs < (gap !== undefined && !isAgreeable ? limits.GAP_GRACE_MS : limits.BLOCKED_MS)) {
      if (gap === undefined || !isAgreeable) return;
      if (!(await this.proposer.proposeLoss(gap, waitedMs >= limits.GAP_GRACE_MS))) {
        await this.nextNews();
        this.poke();
      }
      return;
    }
    await this.giveUp(machine, place, gap);
  }

  private async giveUp(machine: Machine, place: Place, gap: GateState['gap']): Promise<void> {
    await Promise.all(this.peers.present.map((peer) => peer.ask()));
    if (await this.pull(machine)) return;
    if (!machine.state.isBlocked || this.status.place !== place || this.isOver) return;
    if (this.fellows.some(({ status }) => status.place > place) || this.standing === 'joining')
      return this.fall(
        machine,
        `it cannot get past message ${sequenceOf(place)} of the feed, as another member has`,
      );
    const cause = gap === undefined ? 'a change of rules' : 'a loss';
    await this.fork(
      machine,
      `the members could not agree on ${cause} at message ${sequenceOf(place)} of the feed`,
    );
  }

  /** Returns whether it got anywhere. */
  private async pull(machine: Machine): Promise<boolean> {
    const from = this.status.place;
    for (const peer of this.peers.all.filter(({ status }) => status !== undefined)) {
      for (let place = -1; place !== this.status.place && !this.isOver;) {
        place = this.status.place;
        const mend = await this.world.peer(peer.seat).read(place).catch(ignore);
        if (mend === undefined) break;
        await machine.order({ kind: 'mend', mend });
        const isMended = machine.state.gap === undefined && this.status.place >= (peer.status?.place ?? 0);
        if (isMended) return true;
      }
    }
    return this.status.place !== from;
  }

  private async fork(machine: Machine, reason: string, salt?: string): Promise<void> {
    this.forkedAt = Math.min(this.forkedAt, this.status.place);
    await machine.order({ kind: 'fork', salt });
    const message = `${reason}, so this member goes on with new sessions on all ports`;
    this.world.report({ level: 'error', kind: 'cluster-fork', message });
    await this.follower.forget();
  }

  private fall(machine: Machine, reason: string): void {
    if (this.isOver) return;
    this.isOver = true;
    this.standing = 'silent';
    machine.setMuted(true);
    const message = `this member has fallen silent, and will fetch the state again: ${reason}`;
    this.world.report({ level: 'error', kind: 'member-silent', message });
    // The fork frees the threads of a change that they wait for, so that they can stop.
    void machine
      .order({ kind: 'fork', salt: this.world.randomId() })
      .then(() => this.follower.forget())
      .catch(ignore)
      .then(() => this.onFall(reason));
  }

  /** All that needs NATS, so that nothing else waits for it. */
  private async keepAgreement(machine: Machine): Promise<void> {
    const { world, register, follower } = this;
    if (world.now() - this.readAt >= limits.READ_PERIOD_MS || register.isAway) {
      this.readAt = world.now();
      await register.read();
    }
    if (!follower.isSeated) return this.reclaim(machine);
    [this.agreedBranch, this.forkedAt] = [machine.state.history.branch, Infinity];
    const { nextRules } = follower;
    if (nextRules !== this.awaited.rules) this.awaited = { rules: nextRules, at: world.now() };
    const isStalled = this.sampled.lead === 0 || world.now() - this.awaited.at > 2 * limits.LEAD_MS;
    if (nextRules !== undefined && isStalled && !follower.isLoading && world.now() > this.awaited.at) {
      this.awaited.at = world.now();
      await this.proposer.hurry(nextRules);
    }
    const isDue = (latest: Agreement | undefined): latest is Agreement =>
      latest !== undefined &&
      follower.isSeated &&
      (follower.isHeldTooLong || this.tidied(latest) !== undefined);
    if (!isDue(register.latest)) return;
    const written = await register.update((latest) =>
      isDue(latest) ? (this.tidied(latest) ?? latest) : undefined,
    );
    if (written !== undefined) void this.proposer.announce(written);
  }

  /** The agreement without the members that can have sent nothing under today's sessions from here on. */
  private tidied(agreement: Agreement): Agreement | undefined {
    const { place } = this.status;
    const past = this.peers.all.filter(
      ({ seat, horizon }) =>
        (seat.horizon ?? horizon ?? Infinity) <= place || (seat.missedOn ?? Infinity) < dayOf(place),
    );
    const roster = agreement.roster.filter(({ id }) => !past.some(({ seat }) => seat.id === id));
    return past.length > 0 ? { ...agreement, roster } : undefined;
  }

  /** The agreement has gone on without this member. It gives way to any that follows it, or else takes it over. */
  private async reclaim(machine: Machine): Promise<void> {
    const { world, register, seat } = this;
    const basis = (await register.read()) as Agreement;
    const rivals = basis.roster.filter(({ id, missedOn }) => id !== seat.id && missedOn === undefined);
    const answers = await Promise.all(rivals.map((rival) => world.ping(rival)));
    if (this.follower.isSeated || this.isOver || register.latest !== basis) return;
    const isFollowed = answers.some(
      (status) => status?.standing === 'level' && status.branch === basis.branch,
    );
    if (isFollowed || this.peers.sending(basis.branch).length > 0 || this.standing === 'joining')
      return this.fall(machine, 'the other members have agreed on something without it');
    const own = basis.roster.find(({ id }) => id === seat.id);
    // Others may have forked just as this one did, and only that roster is sure to name them all.
    const keepsRoster =
      basis.branch === this.agreedBranch &&
      this.forkedAt !== Infinity &&
      own !== undefined &&
      own.missedOn === undefined;
    if (!keepsRoster && machine.state.history.branch !== this.privateBranch) {
      await this.fork(machine, 'the members that went on without this one are gone', world.randomId());
      this.privateBranch = machine.state.history.branch;
    }
    const written = await register.update((latest) => {
      const { branch, count: base } = machine.state.history;
      if (latest !== basis || this.isOver || this.follower.isBusy) return undefined;
      const roster = keepsRoster ? basis.roster : [seat];
      return { ...basis, branch, base, entries: [], roster, rules: machine.rules, paused: machine.paused };
    });
    if (written !== undefined) void this.proposer.announce(written);
  }
}
