import { UsageError } from '../../common/errors.js';
import { type Place, SourceError } from '../../common/source.js';
import { sum } from '../../common/sum.js';
import type { IndexSets, Program } from '../../compiler/program.js';
import { reportOn } from '../../compiler/report.js';
import { MAX_WINDOW_BYTES } from '../../engine/limits.js';
import { windowBytes } from '../../engine/window-memory.js';
import type { Aggregate, RuleSet } from '../../rules/rule-set.js';
import { DEFAULT_QUEUE } from '../../switch/limits.js';
import { TEAM_QUOTA, TEAMS_SHARE_OF_WINDOWS } from '../limits.js';

const MIB = 2 ** 20;

function pastQuota(limit: number, what: string): string {
  return `this passes a team's limit of ${limit.toLocaleString('en-US')} ${what}`;
}

/** Points at the item that takes the total past the limit. */
function checkTotal<Item extends { readonly place: Place }>(
  items: readonly Item[],
  limit: number,
  what: string,
  weigh: (item: Item) => number = () => 1,
): void {
  let total = 0;
  const last = items.find((item) => (total += weigh(item)) > limit);
  if (last !== undefined) throw SourceError.at(last.place, pastQuota(limit, what));
}

/** Undefined where the size depends on the feed: on its rate, or on its number of symbols. */
function fixedBytes(aggregate: Aggregate): number | undefined {
  return aggregate.bySymbol ? undefined : windowBytes(aggregate);
}

/** What each aggregate of no fixed size may take: an equal part of what the others leave. */
function allowanceOf(aggregates: readonly Aggregate[]): number {
  const sizes = aggregates.map(fixedBytes);
  const left = TEAM_QUOTA.windowBytes - sum(sizes.map((size) => size ?? 0));
  const takers = sizes.filter((size) => size === undefined).length;
  return Math.min(TEAM_QUOTA.growingWindowBytes, Math.floor(left / Math.max(1, takers)));
}

function checkWindows({ aggregates }: RuleSet): void {
  checkTotal(aggregates, TEAM_QUOTA.windowBytes / MIB, 'MiB of windows', (it) => (fixedBytes(it) ?? 0) / MIB);
  const allowance = allowanceOf(aggregates);
  const starved = aggregates.find((it) => it.bySymbol && (windowBytes(it) ?? 0) > allowance);
  if (starved !== undefined)
    throw SourceError.at(
      starved.place,
      pastQuota(allowance, 'bytes for this aggregate, with just one symbol'),
    );
}

/** The checks of a team's rules that need no compile. */
export function checkDeclarations(ruleSet: RuleSet): void {
  const { rules, ports, variables, aggregates, comparisons, updates } = ruleSet;
  if (rules.length > TEAM_QUOTA.rules)
    throw SourceError.at(rules[TEAM_QUOTA.rules], pastQuota(TEAM_QUOTA.rules, 'rules'));
  checkTotal(ports, TEAM_QUOTA.ports, 'ports');
  checkTotal(ports, TEAM_QUOTA.bookPorts, 'book ports', ({ book }) => Number(book));
  checkTotal(
    ports,
    TEAM_QUOTA.queuedMessages,
    'messages in all queues',
    ({ url }) => url?.queue ?? DEFAULT_QUEUE,
  );
  checkTotal(variables, TEAM_QUOTA.variables, 'variables');
  checkTotal(aggregates, TEAM_QUOTA.aggregates, 'aggregates');
  checkWindows(ruleSet);
  if (updates.length > TEAM_QUOTA.updates)
    throw new UsageError(pastQuota(TEAM_QUOTA.updates, 'updates of variables'));
  if (comparisons.length > TEAM_QUOTA.comparisons)
    throw new UsageError(pastQuota(TEAM_QUOTA.comparisons, 'comparisons with aggregates and variables'));
  const pushy = ports.find(({ url }) => url !== undefined && url.priority > 0);
  if (pushy !== undefined) {
    const hint = "rank a team's own ports with 0 and below";
    throw SourceError.at(pushy.place, 'only an admin can give a port a priority above 0', hint);
  }
}

function widest({ starts }: IndexSets): number {
  return starts.reduce((most, start, index) => Math.max(most, index > 0 ? start - starts[index - 1] : 0), 0);
}

/** The checks of a team's rules, compiled on their own. They bound what the team adds to the time of every message. */
export function checkTables(program: Program): void {
  const { guardDiagrams, matchDiagrams, aggregateSets, updateSets } = program;
  if (guardDiagrams.length + matchDiagrams.length > TEAM_QUOTA.diagrams)
    throw new UsageError(pastQuota(TEAM_QUOTA.diagrams, 'diagrams; use fewer overlapping ranges'));
  const steps = widest(aggregateSets) * guardDiagrams.length + widest(updateSets) * matchDiagrams.length;
  if (steps > TEAM_QUOTA.stepsPerMessage)
    throw new UsageError(pastQuota(TEAM_QUOTA.stepsPerMessage, 'aggregates and updates for one message'));
  if (reportOn(program).memory > TEAM_QUOTA.tableBytes)
    throw new UsageError(pastQuota(TEAM_QUOTA.tableBytes / MIB, 'MiB of tables'));
}

/** A team's aggregates, each with a limit of its own. One that reaches it is out of order alone, and stops nothing. */
export function boundWindows({ aggregates }: RuleSet): RuleSet['aggregates'] {
  const allowance = allowanceOf(aggregates);
  // A window of fixed size needs more for a moment, while it moves to a larger block.
  return aggregates.map((it) => ({
    ...it,
    maxBytes: fixedBytes(it) === undefined ? allowance : 4 * TEAM_QUOTA.windowBytes,
  }));
}

/** However many teams there are, the operator's windows keep their part of the memory. */
export function checkTeamsTogether({ aggregates }: RuleSet): void {
  const teams = aggregates.map((it) => (it.maxBytes === undefined ? 0 : (fixedBytes(it) ?? it.maxBytes)));
  const limit = MAX_WINDOW_BYTES * TEAMS_SHARE_OF_WINDOWS;
  if (sum(teams) > limit)
    throw new UsageError(`all teams' windows together pass their limit of ${limit / MIB} MiB`);
}
