import { ANSWER_MS, LEAD_MS, LINE_SKEW_MS, MAX_LAG_MS, TICK_MS } from '../limits.js';
import { dayOf, type Place } from './agreement.js';
import type { Membership } from './membership.js';

/** How fast a member moves through the feed, and whether it keeps up with the others. */
export class Pace {
  /** Its place at the last tick, when it also asked the others for theirs. */
  place: Place;
  /** The messages by which a promise leads. */
  lead = 0;
  private sampledAt: number;
  private movedAt: number;
  /** Where another member was at some time, until this one gets there. */
  private chased: { readonly place: Place; readonly at: number } | undefined = undefined;

  constructor(private readonly member: Membership) {
    this.place = member.status.place;
    this.sampledAt = this.movedAt = member.world.now();
  }

  get stillMs(): number {
    return this.member.world.now() - this.movedAt;
  }

  tick(): void {
    const { member } = this;
    const [now, { place }] = [member.world.now(), member.status];
    const moved = dayOf(place) === dayOf(this.place) ? place - this.place : 0;
    this.lead = Math.floor((moved * LEAD_MS) / Math.max(TICK_MS, now - this.sampledAt));
    if (place !== this.place) this.movedAt = now;
    [this.place, this.sampledAt] = [place, now];

    const ahead = member.fellows.at(0);
    if (this.chased !== undefined && (place >= this.chased.place || ahead === undefined)) {
      if (now - this.chased.at <= LINE_SKEW_MS || this.lead === 0) member.becomeLevel();
      this.chased = undefined;
    }
    this.chased ??= { place: ahead?.status.place ?? 0, at: now };
    const fault = this.faultOf(now - this.chased.at);
    if (fault !== undefined) member.fall(fault);
  }

  private faultOf(behindMs: number): string | undefined {
    const { follower, peers, fellows, status: own, seat, agreedBranch, forkedAt } = this.member;
    if (behindMs > MAX_LAG_MS && !follower.isLoading)
      return `it has been behind another member for ${MAX_LAG_MS / 1000} s`;
    if (peers.sending(agreedBranch).some(({ status }) => status.place > forkedAt))
      return 'another member has gone on with the sessions that this one gave up';
    const isOtherFeed = fellows.some(
      ({ status, seat: { id } }) =>
        status.place === own.place &&
        status.count === own.count &&
        status.chain !== own.chain &&
        id < seat.id,
    );
    return isOtherFeed && this.stillMs > ANSWER_MS
      ? 'it has not had the same sessions of the feed as another member'
      : follower.failure;
  }
}
