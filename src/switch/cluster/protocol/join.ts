import { errorMessage, UsageError, UserError } from '../../../common/errors.js';
import type { History } from '../../../common/log-record.js';
import type { SavedState } from '../../log/saved-state.js';
import { FOUNDING_PATIENCE_MS, MAX_MEMBERS, READ_PERIOD_MS, TICK_MS } from '../limits.js';
import { AGREEMENT_FORMAT, type Agreement, type Place, type Seat, sequenceOf } from './agreement.js';
import type { Member } from './member.js';
import { nameOf, type World } from './world.js';

const NO_STATE = "this member cannot get the cluster's state yet";

/** What the protocol needs to know of a saved state. */
interface StateSummary {
  readonly history: History | undefined;
  readonly rules: string | undefined;
  readonly paused: readonly string[];
  /** The feed's session and its next number, unless it is between sessions. */
  readonly feed: { readonly session: string; readonly next: number } | undefined;
}

export interface JoinOptions {
  readonly settings: string;
  /** The key for a cluster that has none yet. */
  readonly secret: string;
  /** The state in this member's journal. */
  readonly journalled: SavedState | undefined;
  fetchState(seat: Seat): Promise<SavedState | undefined>;
  isCancelled(): boolean;
}

/** `joined`: with another member's state. `resumed`: from its journal, as it was. `founded`: with new sessions. */
export interface Start {
  readonly how: 'joined' | 'resumed' | 'founded';
  readonly state: SavedState | undefined;
  readonly history: History;
  readonly place: Place;
  readonly rules: string;
}

function summarise({ history, rules, ports, feed, endSeed }: SavedState): StateSummary {
  const paused = ports.flatMap(({ name, pausedAt }) => (pausedAt === undefined ? [] : [name]));
  return { history, rules: rules.agreed?.id, paused, feed: endSeed === undefined ? feed : undefined };
}

function startFrom(how: Start['how'], state: SavedState, summary: StateSummary): Start {
  const { history, feed, rules } = summary as StateSummary & { history: History; rules: string };
  const place = history.place - sequenceOf(history.place) + (feed?.next ?? 0);
  return { how, state, history, place, rules };
}

/** Whether a state has taken every decision of the agreement. */
function isCurrent(
  { history, rules }: StateSummary,
  { branch, base, entries, ...agreement }: Agreement,
): boolean {
  return history?.branch === branch && history.count === base + entries.length && rules === agreement.rules;
}

async function takeSeat(member: Member, { settings }: JoinOptions): Promise<void> {
  const { seat } = member;
  await member.write((latest) => {
    const own = latest?.roster.find(({ id }) => id === seat.id);
    if (latest === undefined || (own !== undefined && own.missedOn === undefined)) return undefined;
    // A member that waits for a state has sent nothing, so the mark of a missed decision can go.
    const others = latest.roster.filter(({ id }) => id !== seat.id);
    return latest.settings === settings ? { ...latest, roster: [...others, seat] } : undefined;
  });
}

async function found(
  { register, seat }: Member,
  world: World,
  options: JoinOptions,
  basis: Agreement | undefined,
): Promise<Start | undefined> {
  const { journalled: state, settings } = options;
  const summary = state === undefined ? undefined : summarise(state);
  if (state !== undefined && summary && basis?.settings === settings && isCurrent(summary, basis)) {
    const written = await register.update((latest) =>
      latest === basis
        ? {
            ...basis,
            roster: basis.roster.map((it) => (it.id === seat.id ? { ...seat, isFounder: true } : it)),
          }
        : undefined,
    );
    return written && startFrom('resumed', state, summary);
  }
  const [branch, rules] = [world.randomId(), world.randomId()];
  const written = await register.update((latest) =>
    latest !== basis
      ? undefined
      : {
          format: AGREEMENT_FORMAT,
          secret: basis?.secret ?? options.secret,
          settings,
          branch,
          roster: [{ ...seat, isFounder: true }],
          entries: [],
          base: 0,
          rules,
          storedRules: basis?.storedRules,
          paused: summary?.paused ?? [],
        },
  );
  const place = summary?.feed?.next ?? 0;
  const history = { branch, chain: branch, count: 0, place, session: summary?.feed?.session };
  return written && { how: 'founded', state, history, place, rules };
}

/**
 * Takes a seat, and gets a state from a member that is level. If there is none, it founds the cluster. The seat comes
 * first, so that nothing is decided without this member once the state has been taken.
 */
export async function join(member: Member, world: World, options: JoinOptions): Promise<Start> {
  const { register, peers } = member;
  let heardAt = world.now();
  let complaint = '';
  for (; !options.isCancelled(); await world.sleep(complaint === '' ? TICK_MS : READ_PERIOD_MS)) {
    await takeSeat(member, options);
    const basis = register.latest;
    await peers.ask();
    const running = peers.all.filter(({ isGone }) => !isGone);
    const answers = await Promise.all(running.map(async ({ seat, status }) => status ?? world.ping(seat)));
    // One that has a state, or is about to, will keep the cluster going or take it over.
    const holders = running.filter(({ seat }, index) => {
      const status = answers[index];
      return (
        status?.standing === 'level' || (status?.standing === 'joining' && (status.branch ?? seat.isFounder))
      );
    });
    if (holders.length >= MAX_MEMBERS)
      throw new UsageError(`the cluster has ${MAX_MEMBERS} members, which is the limit`);
    if (holders.length > 0) heardAt = world.now();
    if (holders.length > 0 && basis?.settings !== options.settings)
      throw new UsageError(
        `the cluster runs with ${basis?.settings}, and this switch with ${options.settings}`,
      );
    const donor = basis && peers.sending(basis.branch).at(0)?.seat;
    const unreachable = holders.find(({ status }) => status === undefined)?.seat;
    try {
      if (donor === undefined && unreachable !== undefined)
        throw new Error(
          `${nameOf(unreachable)} takes no connection; check its --cluster-listen and the firewall`,
        );
      const state = donor && (await options.fetchState(donor));
      const summary = state && summarise(state);
      if (state && summary?.rules && summary.history?.branch === register.latest?.branch)
        return startFrom('joined', state, summary);
    } catch (error) {
      const detail = errorMessage(error);
      if (detail !== complaint)
        world.report({ level: 'warning', kind: 'member-joining', message: NO_STATE, detail });
      complaint = detail;
    }
    const isUnanswered = answers.includes(undefined) && world.now() - heardAt < FOUNDING_PATIENCE_MS;
    const start = holders.length > 0 || isUnanswered ? undefined : await found(member, world, options, basis);
    if (start !== undefined) return start;
  }
  throw new UserError(
    `--cluster: ${complaint ? `${NO_STATE}: ${complaint}` : 'no member became level in time'}`,
  );
}
