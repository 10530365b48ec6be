import type { Source } from '../common/source.js';
import type { Compiled } from './compile/compiled.js';
import type { Compiler } from './compile/compiler.js';
import type { StoredRules } from './log/saved-state.js';
import type { PortPlan, RulesPlan } from './protocol.js';

/** One rule set as each thread gets it. */
export interface RulePlans {
  /** By worker: only the rules that its own ports need. */
  readonly shards: readonly RulesPlan[];
  /** For the followers, if there are any. */
  readonly whole: RulesPlan | undefined;
}

export interface Threads {
  readonly workers: number;
  readonly hasFollowers: boolean;
  readonly books: boolean;
}

export async function planRules(
  compiler: Compiler,
  compiled: Compiled,
  version: number,
  ports: readonly PortPlan[],
  { workers, hasFollowers, books }: Threads,
): Promise<RulePlans> {
  const { bytes, sources, limited, isRepeatable, agreed } = compiled;
  const owners = ports.map(({ worker }) => worker);
  const programs = await compiler.prepare(compiled, { workers, owners, needsWhole: hasFollowers });
  const common = { version, ports, limited, isRepeatable };
  const streams = ports.map(({ name, isNew, onLoss, catchesUp }) => ({ name, isNew, onLoss, catchesUp }));
  const stored = { version, program: bytes, sources, books, ports: streams, agreed };
  return {
    shards: programs.shards.map((program) => ({ ...common, program })),
    whole: programs.whole && { ...common, program: programs.whole, stored },
  };
}

/** Whether a change to these would change nothing. */
export function isSameRules(stored: StoredRules, { sources }: Compiled, ports: readonly PortPlan[]): boolean {
  const isSamePort = ({ name, isNew, onLoss }: PortPlan, index: number): boolean =>
    !isNew && name === stored.ports[index]?.name && onLoss === stored.ports[index].onLoss;
  return (
    ports.length === stored.ports.length && ports.every(isSamePort) && isSameText(sources, stored.sources)
  );
}

export function isSameText(these: readonly Source[], those: readonly Source[]): boolean {
  return these.length === those.length && these.every(({ text }, index) => text === those[index].text);
}
