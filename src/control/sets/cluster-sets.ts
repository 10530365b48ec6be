import { RulesOvertaken } from '../../switch/cluster/protocol/world.js';
import type { AgreedRules } from '../../switch/log/saved-state.js';
import type { ClusterRules } from '../../switch/switch.js';
import { SetTable } from './set-table.js';
import type { StateFolder, StoredSet } from './state-folder.js';

/** How often a change is made again, from the new rules, when one on another member came first. */
const TRIES = 16;

type SharedSets = Pick<SetTable, 'files' | 'sets'>;

/** The table of the cluster's live rules. Rules that came through no control API are all files. */
export function tableOf({ live }: ClusterRules): SetTable {
  const { files = live.sources, sets = [] } = (live.agreed?.sets ?? {}) as Partial<SharedSets>;
  return new SetTable(files, sets, live.agreed?.id);
}

export function agreedOf({ files, sets, basis }: SetTable): AgreedRules | undefined {
  return basis === undefined ? undefined : { id: basis, sets: { files, sets }, hasSets: sets.length > 0 };
}

/** The sets that the cluster last had, or undefined if it never had a table. They must be approved again. */
export async function lastSetsOf(cluster: ClusterRules): Promise<StoredSet[] | undefined> {
  const shared = (await cluster.storedSets()) as SharedSets | undefined;
  return shared?.sets.map(({ name, text }) => ({ name, text }));
}

/** Copies the table's sets to a state folder, and removes those that `before` had. One that the cluster never had stays. */
export async function mirror(before: SetTable, table: SetTable, folder: StateFolder): Promise<void> {
  const stored = new Map(folder.load(() => undefined).map(({ name, text }) => [name, text]));
  for (const { name, text } of table.sets)
    if (text !== undefined && stored.get(name) !== text) await folder.store(name, text);
  for (const { name } of before.sets)
    if (stored.has(name) && !table.find(name)) await folder.store(name, undefined);
}

export async function untilFirst<Result>(change: () => Promise<Result>): Promise<Result> {
  for (let tries = 1; ; tries++) {
    try {
      return await change();
    } catch (error) {
      if (!(error instanceof RulesOvertaken) || tries === TRIES) throw error;
    }
  }
}
