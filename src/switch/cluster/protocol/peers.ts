import { HORIZON_PATIENCE_MS, LINE_SKEW_MS } from '../limits.js';
import { PROGRESS } from '../log/orders.js';
import type { Place, Seat } from './agreement.js';
import { nameOf, PeerGone, type Status, type World } from './world.js';

/** What a member knows of another. */
class Peer {
  /** Its latest answer, unless it has failed to answer since. */
  status: Status | undefined = undefined;
  /** Set once it is known to be dead, and the feed has been heard since: it sent nothing from this place on. */
  horizon: Place | undefined = undefined;
  isSilent = false;
  private lastPlace: Place = 0;
  private goneAt: number | undefined = undefined;
  private packetsAfterDeath: number | undefined = undefined;
  private asking: Promise<void> | undefined = undefined;

  constructor(
    public seat: Seat,
    private readonly world: World,
  ) {}

  get isGone(): boolean {
    return this.goneAt !== undefined || this.seat.horizon !== undefined;
  }

  /** Whether it takes part in decisions. */
  get isPresent(): boolean {
    return !this.isGone && !this.isSilent && this.seat.missedOn === undefined;
  }

  /** Whether its horizon should be known soon. */
  get awaitsHorizon(): boolean {
    const isKnown = (this.seat.horizon ?? this.horizon) !== undefined;
    return !isKnown && this.world.now() < (this.goneAt ?? -Infinity) + LINE_SKEW_MS + HORIZON_PATIENCE_MS;
  }

  ask(): Promise<void> {
    if (this.isGone) return Promise.resolve();
    return (this.asking ??= this.askOnce().finally(() => (this.asking = undefined)));
  }

  /** A packet that comes well after its death is at least as far on as any that it can have had. */
  watchFeed(progress: Float64Array): void {
    if (this.horizon !== undefined || this.world.now() < (this.goneAt ?? Infinity) + LINE_SKEW_MS) return;
    this.packetsAfterDeath ??= progress[PROGRESS.packets];
    if (progress[PROGRESS.packets] > this.packetsAfterDeath)
      this.horizon = Math.max(progress[PROGRESS.heard], this.lastPlace);
  }

  private async askOnce(): Promise<void> {
    const { world, seat } = this;
    const detail = nameOf(seat);
    try {
      const status = await world.peer(seat).status();
      if (status.standing === 'level' && this.status?.standing !== 'level')
        world.report({ level: 'info', kind: 'member-level', message: 'another member is level', detail });
      [this.status, this.lastPlace, this.isSilent] = [status, status.place, false];
    } catch (error) {
      // A firewall can refuse a connection too, so NATS is asked for a second opinion.
      const isGone = error instanceof PeerGone && (await world.ping(seat)) === undefined;
      const message = `another member ${isGone ? 'has stopped' : 'does not answer'}`;
      // A death first shows as a broken connection, and is known only at the next try.
      if ((isGone || !this.isSilent) && !this.isGone)
        world.report({ level: 'error', kind: 'member-lost', message, detail });
      [this.status, this.isSilent] = [undefined, true];
      if (isGone) this.goneAt = world.now();
    }
  }
}

/** The roster's other members. */
export class Peers {
  private readonly byId = new Map<string, Peer>();

  constructor(
    private readonly ownId: string,
    private readonly world: World,
  ) {}

  get all(): Peer[] {
    return [...this.byId.values()];
  }

  get present(): Peer[] {
    return this.all.filter(({ isPresent }) => isPresent);
  }

  /** Those that send the ports of a branch, the furthest first. */
  sending(branch: string): { readonly seat: Seat; readonly status: Status }[] {
    return this.present
      .flatMap(({ seat, status }) =>
        status?.standing === 'level' && status.branch === branch ? [{ seat, status }] : [],
      )
      .sort((a, b) => b.status.place - a.status.place);
  }

  follow(roster: readonly Seat[]): void {
    const { byId, world } = this;
    for (const id of byId.keys()) if (!roster.some((seat) => seat.id === id)) byId.delete(id);
    for (const seat of roster) {
      if (seat.id === this.ownId) continue;
      const peer = byId.get(seat.id) ?? new Peer(seat, world);
      const hasLeft = seat.horizon !== undefined && peer.status !== undefined;
      if (hasLeft)
        world.report({
          level: 'info',
          kind: 'member-left',
          message: 'another member has left',
          detail: nameOf(seat),
        });
      if (hasLeft) peer.status = undefined;
      peer.seat = seat;
      byId.set(seat.id, peer);
    }
  }

  async ask(): Promise<void> {
    await Promise.all(this.all.map((peer) => peer.ask()));
  }
}
