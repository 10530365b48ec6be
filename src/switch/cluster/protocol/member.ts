import * as limits from '../limits.js';
import { PROGRESS } from '../log/orders.js';
import type { Agreement, Place, Seat } from './agreement.js';
import { Follower } from './follower.js';
import type { Membership } from './membership.js';
import { GapFiller } from './gap-filler.js';
import { Pace } from './pace.js';
import { Peers } from './peers.js';
import { Proposer, type RulesChange } from './proposer.js';
import { Register } from './register.js';
import { Upkeep } from './upkeep.js';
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
export class Member implements Membership {
  readonly register: Register;
  readonly peers: Peers;
  /** What the other members may ask of it. */
  readonly calls: PeerCalls;
  /** Resolves with the reason once it has fallen silent. It then needs a new seat, and another's state. */
  readonly fallen: Promise<string>;
  standing: Standing = 'joining';
  readonly follower: Follower;
  readonly proposer: Proposer;
  isOver = false;
  agreedBranch = '';
  forkedAt: Place = Infinity;
  /** Undefined until its threads have started. */
  pace: Pace | undefined = undefined;
  private onFall: (reason: string) => void = ignore;
  private wake: () => void = ignore;
  private isWoken = false;

  constructor(
    readonly seat: Seat,
    readonly world: World,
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
          follower.promise(agreement.version, round, hasLead ? (this.pace?.lead ?? 0) : 0),
        ),
      release: (round) => Promise.resolve(follower.release(round)),
      read: async (place) => follower.machine?.read(place),
    };
    this.proposer = new Proposer(world, register, peers, this.calls);
    this.fallen = new Promise((resolve) => (this.onFall = resolve));
  }

  get status(): Status {
    const { machine } = this.follower;
    const { branch, chain, count } = machine?.state.history ?? {};
    return {
      standing: this.standing,
      place: machine?.progress[PROGRESS.place] ?? 0,
      branch,
      chain,
      count,
      gapAt: machine?.state.gap?.at,
    };
  }

  get fellows(): ReturnType<Peers['sending']> {
    return this.peers.sending(this.status.branch ?? '');
  }

  /** Its threads have started, and stand still until they hear from it. */
  attach(machine: Machine, isFounder: boolean): void {
    const { world, peers, follower } = this;
    follower.machine = machine;
    this.agreedBranch = machine.state.history.branch;
    const pace = (this.pace = new Pace(this));
    const [gapFiller, upkeep] = [new GapFiller(this, machine, pace), new Upkeep(this, machine, pace)];
    if (isFounder) this.standing = 'level';
    follower.follow();
    const tick = (): Promise<void> => {
      for (const peer of peers.all) peer.watchFeed(machine.progress);
      void peers.ask();
      follower.keepUp();
      pace.tick();
      return world.sleep(limits.TICK_MS);
    };
    // The others have moved on since it took the state.
    void peers.ask().then(() => this.repeat(tick));
    void this.repeat(async () => this.nap(await gapFiller.work()));
    void this.repeat(() => upkeep.work().then(() => world.sleep(limits.TICK_MS)));
  }

  /** Changes the agreement as `Register.update` does, and tells the others, so that they need not wait for a read. */
  async write(change: Parameters<Register['update']>[0]): Promise<Agreement | undefined> {
    const written = await this.register.update(change);
    if (written !== undefined) await this.proposer.announce(written);
    return written;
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
    const written = await this.write((latest) => {
      const others = latest?.paused.filter((name) => name !== port) ?? [];
      return latest && { ...latest, paused: isPaused ? [...others, port] : others };
    });
    if (written !== undefined) await this.follower.machine?.setPaused(written.paused);
  }

  /** Says that it is about to stop. Returns whether it is the last, and so must end the ports' sessions. */
  async resign(endsSessions: boolean): Promise<boolean> {
    const { seat, peers } = this;
    const wasLevel = this.standing === 'level';
    await Promise.all(peers.present.map((peer) => peer.ask()));
    let isLast = wasLevel && endsSessions && this.fellows.length === 0;
    // Of members that stop at the same moment, the one that writes last ends the sessions.
    await this.write((latest) => {
      if (latest === undefined || !this.follower.isSeated) return undefined;
      const stays = ({ seat: other }: { seat: Seat }): boolean => other.isLeaving !== true;
      isLast = wasLevel && endsSessions && !this.fellows.some(stays);
      const roster = latest.roster.map((other) =>
        other.id === seat.id ? { ...other, isLeaving: true } : other,
      );
      return { ...latest, roster };
    }).catch(ignore);
    await this.follower.forget();
    return isLast;
  }

  /** Its threads have stopped. It tells the others how far it got, so that their next decision needs no new sessions. */
  async leave(hasEndedSessions: boolean): Promise<void> {
    const { id } = this.seat;
    const { place: horizon, branch } = this.status;
    this.isOver = true;
    this.standing = 'silent';
    await this.write((latest) => {
      if (!latest?.roster.some((seat) => seat.id === id)) return undefined;
      const roster = latest.roster.map((seat) => (seat.id === id ? { ...seat, horizon } : seat));
      return {
        ...latest,
        roster,
        branch: hasEndedSessions && branch === latest.branch ? '' : latest.branch,
      };
    }).catch(ignore);
  }

  becomeLevel(): void {
    const isAnswered = this.peers.present.every(({ status }) => status !== undefined);
    if (this.standing !== 'joining' || !this.follower.isSeated || !isAnswered) return;
    this.standing = 'level';
    this.follower.machine?.setMuted(false);
    this.world.report({ level: 'info', kind: 'member-level', message: 'this member is level, and sends' });
  }

  async fork(reason: string, salt?: string): Promise<void> {
    this.forkedAt = Math.min(this.forkedAt, this.status.place);
    await this.follower.machine?.order({ kind: 'fork', salt });
    const message = `${reason}, so this member goes on with new sessions on all ports`;
    this.world.report({ level: 'error', kind: 'cluster-fork', message });
    await this.follower.forget();
  }

  fall(reason: string): void {
    const { machine } = this.follower;
    if (this.isOver || machine === undefined) return;
    this.isOver = true;
    this.standing = 'silent';
    machine.setMuted(true);
    const message = 'this member has fallen silent, and will fetch the state again';
    // It may quote why another team's rules cannot be run here.
    this.world.report({ level: 'error', kind: 'member-silent', message, detail: reason });
    // The fork frees the threads of a change that they wait for, so that they can stop.
    void machine
      .order({ kind: 'fork', salt: this.world.randomId() })
      .then(() => this.follower.forget())
      .catch(ignore)
      .then(() => this.onFall(reason));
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

  private async nap(ms: number): Promise<void> {
    if (!this.isWoken)
      await Promise.race([this.world.sleep(ms), new Promise<void>((resolve) => (this.wake = resolve))]);
    this.isWoken = false;
  }

  /** A failure is NATS's or another member's, has been reported, and is tried again. */
  private async repeat(duty: () => Promise<void>): Promise<void> {
    while (!this.isOver) await duty().catch(() => this.world.sleep(limits.TICK_MS));
  }
}
