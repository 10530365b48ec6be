import { CHANGE_TRIES, KEPT_ENTRIES, TICK_MS } from '../limits.js';
import type { GateState } from '../log/orders.js';
import { type Agreement, dayOf, type Entry, type Place, type RulesEntry, type Seat } from './agreement.js';
import type { Peers } from './peers.js';
import type { Register } from './register.js';
import {
  ClusterUnavailable,
  type PeerCalls,
  PeerGone,
  PeerSilent,
  type Promised,
  RulesOvertaken,
  type World,
} from './world.js';

export interface RulesChange extends Pick<RulesEntry, 'rules' | 'changed'> {
  /** The id of the rules that it was made from. */
  readonly basis: string;
  /** The ports that it has. */
  readonly ports: readonly string[];
}

/** What a round's promises allow. */
interface Opening {
  /** The earliest place that no member which was asked can pass before it learns the outcome. */
  readonly at: Place;
  readonly gaps: readonly GateState['gap'][];
  /** Whether a member that was not asked may have sent something at a place or beyond it. */
  isInDoubt(place: Place): boolean;
}

type Outcome = { readonly entry: Entry; readonly replaces?: Entry; readonly also?: Partial<Agreement> };

/**
 * Places decisions in the feed. In a round, every member that answers promises not to pass some place until the
 * agreement has a new version. The decision is written by compare-and-set for a place that none can have passed.
 * Any other write ends the round just as well, so a proposer that dies holds nobody for long.
 */
export class Proposer {
  constructor(
    private readonly world: World,
    private readonly register: Register,
    private readonly peers: Peers,
    private readonly own: PeerCalls,
  ) {}

  /** With `isOverdue`, it does not wait for members that have yet to give the gap up. Returns whether it is agreed. */
  proposeLoss(gap: NonNullable<GateState['gap']>, isOverdue: boolean): Promise<boolean> {
    return this.round(false, ({ entries }, opening) => {
      const gaps = opening.gaps.flatMap((other) => (other?.at === gap.at ? [other] : []));
      // One that stands at an earlier gap may have these messages behind it.
      if (opening.gaps.some((other) => other !== undefined && other.at < gap.at)) return undefined;
      const isTaken = entries.some((entry) => entry.kind === 'loss' && entry.at + entry.count > gap.at);
      if (isTaken || opening.at > gap.at || (gaps.length < opening.gaps.length && !isOverdue))
        return undefined;
      const count = Math.min(gap.count, ...gaps.map((other) => other.count));
      return { entry: { kind: 'loss', ...gap, count, renews: opening.isInDoubt(gap.at) } };
    });
  }

  /** Resolves once the change is agreed. If it rejects, it is not, unless NATS went away during the write. */
  async proposeRules({ rules, changed, basis, ports }: RulesChange): Promise<void> {
    const { world, register, peers } = this;
    const isChange = changed === 'all' || changed.length > 0;
    await register.read();
    await Promise.all(peers.present.map((peer) => peer.ask()));
    while (isChange && peers.all.some(({ awaitsHorizon }) => awaitsHorizon)) await world.sleep(TICK_MS);
    const outcome = ({ rules: latest, paused }: Agreement, opening: Opening): Outcome | undefined =>
      latest !== basis
        ? undefined
        : {
            entry: { kind: 'rules', at: opening.at, rules, changed, renews: opening.isInDoubt(opening.at) },
            also: { rules, storedRules: rules, paused: paused.filter((name) => ports.includes(name)) },
          };
    for (let tries = 0; tries < CHANGE_TRIES; tries++) {
      const agreement = (await register.read()) as Agreement;
      if (agreement.rules !== basis) throw new RulesOvertaken('another change of the rules came first');
      let isAgreed = false;
      try {
        const answers = await this.callAll((member) => member.prepare(agreement, rules));
        isAgreed = answers.every(Boolean) && (await this.round(true, outcome));
        if (isAgreed) return;
      } finally {
        if (!isAgreed) await this.callAll((member) => member.unprepare(rules));
      }
      // Members that began at the same moment must not meet again.
      await world.sleep(TICK_MS * (1 + (parseInt(world.randomId().slice(0, 2), 36) % (4 + 2 * tries))));
    }
    throw new ClusterUnavailable('the members of the cluster are busy, or not level; try again');
  }

  /** Brings an agreed change forward, since the feed has slowed down or ended short of its place. */
  hurry(rules: string): Promise<boolean> {
    return this.round(false, ({ entries }, opening) => {
      const replaces = entries.find((entry) => entry.kind === 'rules' && entry.rules === rules);
      if (replaces === undefined || replaces.at <= opening.at) return undefined;
      const renews = replaces.renews || opening.isInDoubt(opening.at);
      return { entry: { ...replaces, at: opening.at, renews }, replaces };
    });
  }

  /** Spares the others the wait for their next read. */
  async announce(agreement: Agreement): Promise<void> {
    await this.callAll((member) => member.learn(agreement));
  }

  /** This member's answer comes first. That of one which does not answer is undefined. */
  private callAll<Answer>(call: (member: PeerCalls) => Promise<Answer>): Promise<(Answer | undefined)[]> {
    const others = this.peers.present.map((peer) =>
      call(this.world.peer(peer.seat)).catch(async (error: unknown) => {
        if (!(error instanceof PeerSilent || error instanceof PeerGone)) throw error;
        await peer.ask();
        return undefined;
      }),
    );
    return Promise.all([call(this.own), ...others]);
  }

  private async round(
    hasLead: boolean,
    decide: (agreement: Agreement, opening: Opening) => Outcome | undefined,
  ): Promise<boolean> {
    const { register, peers } = this;
    const basis = (await register.read()) as Agreement;
    const round = this.world.randomId();
    const absent = peers.all
      .filter(({ isPresent }) => !isPresent)
      .map(({ seat, horizon }) => ({ ...seat, horizon: seat.horizon ?? horizon }));
    const answers = await this.callAll((member) => member.promise(basis, round, hasLead));
    const outcome = answers.every((answer) => answer !== undefined)
      ? decide(basis, openingOf(answers, absent))
      : undefined;
    let mayBeWritten = false;
    try {
      const written =
        outcome &&
        (await register.update((latest) => {
          mayBeWritten = latest?.version === basis.version;
          return mayBeWritten ? withOutcome(basis, outcome, absent) : undefined;
        }));
      if (written !== undefined) void this.announce(written);
      return written !== undefined;
    } finally {
      if (!mayBeWritten) void this.callAll((member) => member.release(round));
    }
  }
}

function openingOf(answers: readonly Promised[], absent: readonly Seat[]): Opening {
  return {
    at: Math.max(...answers.map(({ heldAt }) => heldAt)),
    gaps: answers.map(({ gap }) => gap),
    isInDoubt: (place) => absent.some(({ horizon = Infinity }) => horizon > place),
  };
}

function withOutcome(
  agreement: Agreement,
  { entry, replaces, also }: Outcome,
  absent: readonly Seat[],
): Agreement {
  // The sort is stable, so the new entry follows all that a member can have taken.
  const entries = [...agreement.entries.filter((other) => other !== replaces), entry].sort(
    (a, b) => a.at - b.at,
  );
  const excess = Math.max(0, entries.length - KEPT_ENTRIES);
  const roster = agreement.roster.flatMap((seat) => {
    const missing = absent.find(({ id }) => id === seat.id);
    if (missing === undefined) return [seat];
    // No session that it knows outlives this loss.
    if (entry.kind === 'loss' && entry.renews) return [];
    return [{ ...missing, missedOn: Math.max(seat.missedOn ?? 0, dayOf(entry.at)) }];
  });
  return { ...agreement, ...also, roster, entries: entries.slice(excess), base: agreement.base + excess };
}
