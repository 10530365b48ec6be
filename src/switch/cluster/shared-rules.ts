import { UsageError, UserError } from '../../common/errors.js';
import { type Compiled, revive } from '../compile/compiled.js';
import type { NatsStore } from './links/nats-store.js';
import type { RulesChange } from './protocol/proposer.js';

export function checkRepeatable({ isRepeatable }: Compiled): void {
  if (!isRepeatable)
    throw new UsageError(
      "a cluster cannot run rules that use the packets' addresses or time of arrival, since those differ between members",
    );
}

export async function loadRules(store: NatsStore, id: string): Promise<Compiled> {
  const rules = await store.getRules(id);
  if (rules === undefined) throw new UserError('NATS no longer has the rules');
  return revive(rules);
}

/** The ports of both rule sets that may get other messages under the second. */
export function changedPorts(before: Compiled, after: Compiled): RulesChange['changed'] {
  const digests = new Map(before.ports.map(({ name }, index) => [name, before.streamDigests?.[index]]));
  const changed = after.ports.flatMap(({ name }, index) => {
    const digest = after.streamDigests?.[index];
    return digests.has(name) && (digest === undefined || digest !== digests.get(name)) ? [name] : [];
  });
  // The agreement must stay small.
  return changed.join().length > 4096 ? 'all' : changed;
}
