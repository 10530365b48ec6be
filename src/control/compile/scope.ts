import { type Source, SourceError } from '../../common/source.js';
import type { Format } from '../../format/format.js';
import { parseRules } from '../../rules/parse-rules.js';
import type { RuleSet } from '../../rules/rule-set.js';
import { fileOfSet } from '../names.js';
import type { PinnedPort, Scope } from './jobs.js';

export interface ParsedScope {
  readonly ruleSet: RuleSet;
  /** One for each of the scope's sets. */
  readonly sources: readonly Source[];
  /** The ports that are already approved, by their qualified names. */
  readonly pins: ReadonlyMap<string, PinnedPort>;
}

export function parseScope(format: Format, { files, sets }: Scope): ParsedScope {
  const sources = sets.map(({ name, text }) => ({ name: fileOfSet(name), text }));
  const ruleSet = parseRules([...files, ...sources], format);
  const unplaced = ruleSet.ports.find(({ url }) => url === undefined);
  if (unplaced !== undefined) {
    const { name, place } = unplaced;
    throw SourceError.at(place, `port ${name} has no URL`, `declare it: port ${name} = udp://HOST:PORT`);
  }
  const pins = new Map(sets.flatMap(({ outline }) => outline?.ports ?? []).map((pin) => [pin.name, pin]));
  return { ruleSet, sources, pins };
}
