import { LEAD_MS, READ_PERIOD_MS } from '../limits.js';
import { type Agreement, dayOf } from './agreement.js';
import type { Membership } from './membership.js';
import type { Pace } from './pace.js';
import type { Machine } from './world.js';

/** Keeps a member's copy of the agreement fresh, and the agreement in order. No other duty waits for NATS. */
export class Upkeep {
  private readAt = 0;
  /** A branch that no other member can be on. */
  private privateBranch = '';
  /** The agreed rules that are not live yet, and when they were last placed. */
  private awaited: { readonly rules: string | undefined; at: number } = { rules: undefined, at: 0 };

  constructor(
    private readonly member: Membership,
    private readonly machine: Machine,
    private readonly pace: Pace,
  ) {}

  async work(): Promise<void> {
    const { member, machine } = this;
    const { world, register, follower } = member;
    if (world.now() - this.readAt >= READ_PERIOD_MS || register.isAway) {
      this.readAt = world.now();
      await register.read();
    }
    if (!follower.isSeated) return this.reclaim();
    [member.agreedBranch, member.forkedAt] = [machine.state.history.branch, Infinity];
    const { nextRules } = follower;
    if (nextRules !== this.awaited.rules) this.awaited = { rules: nextRules, at: world.now() };
    const isStalled = this.pace.lead === 0 || world.now() - this.awaited.at > 2 * LEAD_MS;
    if (nextRules !== undefined && isStalled && !follower.isLoading && world.now() > this.awaited.at) {
      this.awaited.at = world.now();
      await member.proposer.hurry(nextRules);
    }
    const isDue = (latest: Agreement | undefined): latest is Agreement =>
      latest !== undefined &&
      follower.isSeated &&
      (follower.isHeldTooLong || this.tidied(latest) !== undefined);
    if (!isDue(register.latest)) return;
    await member.write((latest) => (isDue(latest) ? (this.tidied(latest) ?? latest) : undefined));
  }

  /** The agreement without the members that can have sent nothing under today's sessions from here on. */
  private tidied(agreement: Agreement): Agreement | undefined {
    const { member } = this;
    const { place } = member.status;
    const past = member.peers.all.filter(
      ({ seat, horizon }) =>
        (seat.horizon ?? horizon ?? Infinity) <= place || (seat.missedOn ?? Infinity) < dayOf(place),
    );
    const roster = agreement.roster.filter(({ id }) => !past.some(({ seat }) => seat.id === id));
    return past.length > 0 ? { ...agreement, roster } : undefined;
  }

  /** The agreement has gone on without this member. It gives way to any that follows it, or else takes it over. */
  private async reclaim(): Promise<void> {
    const { member, machine } = this;
    const { world, register, seat } = member;
    const basis = (await register.read()) as Agreement;
    const rivals = basis.roster.filter(({ id, missedOn }) => id !== seat.id && missedOn === undefined);
    const answers = await Promise.all(rivals.map((rival) => world.ping(rival)));
    if (member.follower.isSeated || member.isOver || register.latest !== basis) return;
    const isFollowed = answers.some(
      (status) => status?.standing === 'level' && status.branch === basis.branch,
    );
    if (isFollowed || member.peers.sending(basis.branch).length > 0 || member.status.standing === 'joining')
      return member.fall('the other members have agreed on something without it');
    const own = basis.roster.find(({ id }) => id === seat.id);
    // Others may have forked just as this one did, and only that roster is sure to name them all. A decision that
    // this member never took may have struck one of them off.
    const keepsRoster =
      machine.state.history.count === basis.base + basis.entries.length &&
      basis.branch === member.agreedBranch &&
      member.forkedAt !== Infinity &&
      own !== undefined &&
      own.missedOn === undefined;
    if (!keepsRoster && machine.state.history.branch !== this.privateBranch) {
      await member.fork('the members that went on without this one are gone', world.randomId());
      this.privateBranch = machine.state.history.branch;
    }
    await member.write((latest) => {
      const { branch, count: base } = machine.state.history;
      if (latest !== basis || member.isOver || member.follower.isBusy) return undefined;
      const roster = keepsRoster ? basis.roster : [seat];
      return { ...basis, branch, base, entries: [], roster, rules: machine.rules, paused: machine.paused };
    });
  }
}
