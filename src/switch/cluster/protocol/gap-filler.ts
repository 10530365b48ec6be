import { BLOCKED_MS, GAP_GRACE_MS, TICK_MS } from '../limits.js';
import { type Place, sequenceOf } from './agreement.js';
import type { Membership } from './membership.js';
import type { Pace } from './pace.js';
import type { Machine } from './world.js';

/** Gets the gate past what it stands at: by another member's messages, by an agreed loss, or by a fork. */
export class GapFiller {
  private blocked: { readonly place: Place; readonly at: number } | undefined = undefined;
  private proposing: Promise<unknown> | undefined = undefined;

  constructor(
    private readonly member: Membership,
    private readonly machine: Machine,
    private readonly pace: Pace,
  ) {}

  /** Returns how long it can rest, unless the gate has news. */
  async work(): Promise<number> {
    const { member, machine } = this;
    const { world, register, follower } = member;
    const isStalled = this.pace.stillMs >= TICK_MS || member.status.standing === 'joining';
    const isBehind =
      (member.fellows.at(0)?.status.place ?? 0) > member.status.place && !machine.state.isBlocked;
    // A member that does not answer holds up the pull, and that time counts as waited.
    const [stoodAt, since] = [machine.state.isBlocked ? member.status.place : undefined, world.now()];
    if (machine.state.gap !== undefined || (isBehind && isStalled)) await this.pull();

    const { gap, isBlocked } = machine.state;
    const { place, branch } = member.status;
    if (!isBlocked || follower.isLoading) {
      this.blocked = undefined;
      return TICK_MS;
    }
    if (this.blocked?.place !== place) this.blocked = { place, at: place === stoodAt ? since : world.now() };
    const waitedMs = world.now() - this.blocked.at;
    const isOverdue = waitedMs >= GAP_GRACE_MS;
    const isAllAtGap = member.peers.present.every(
      ({ status }) => status !== undefined && (status.gapAt === place || status.branch !== branch),
    );
    const isAgreeable = follower.isSeated && !register.isAway;
    if (waitedMs >= BLOCKED_MS || (gap !== undefined && !isAgreeable && (isOverdue || isAllAtGap)))
      await this.giveUp(place, gap === undefined ? 'a change of rules' : 'a loss');
    // It does not wait for NATS here, since another member may have the messages by the next look.
    else if (gap !== undefined && isAgreeable)
      this.proposing ??= member.proposer
        .proposeLoss(gap, isOverdue)
        .catch(() => undefined)
        .finally(() => (this.proposing = undefined));
    // The members' lines seldom differ by much, so it looks again soon at first.
    return Math.min(TICK_MS, 2 + waitedMs / 2);
  }

  private async giveUp(place: Place, cause: string): Promise<void> {
    const { member } = this;
    const where = `message ${sequenceOf(place)} of the feed`;
    await Promise.all(member.peers.present.map((peer) => peer.ask()));
    await this.pull();
    if (!this.machine.state.isBlocked || member.status.place !== place || member.isOver) return;
    if (member.fellows.some(({ status }) => status.place > place) || member.status.standing === 'joining')
      member.fall(`it cannot get past ${where}, as another member has`);
    else await member.fork(`the members could not agree on ${cause} at ${where}`);
  }

  private async pull(): Promise<void> {
    const { member, machine } = this;
    for (const peer of member.peers.all.filter(({ status }) => status !== undefined)) {
      for (let place = -1; place !== member.status.place && !member.isOver;) {
        place = member.status.place;
        const mend = await member.world
          .peer(peer.seat)
          .read(place)
          .catch(() => undefined);
        if (mend === undefined) break;
        await machine.order({ kind: 'mend', mend });
        if (machine.state.gap === undefined && member.status.place >= (peer.status?.place ?? 0)) return;
      }
    }
  }
}
