import { UserError } from '../../common/errors.js';
import { type Source, SourceError } from '../../common/source.js';
import { compile } from '../../compiler/compile.js';
import type { Format } from '../../format/format.js';
import { checkWindowMemory } from '../../engine/window-memory.js';
import { namedSymbols } from '../../rules/named-symbols.js';
import { ADMIN, qualify } from '../names.js';
import { approveTarget } from './egress.js';
import type { Admission, EgressPolicy, Outline, PinnedPort, Scope } from './jobs.js';
import { checkDeclarations, checkTables } from './quota.js';
import { type ParsedScope, parseScope } from './scope.js';

/** The ports whose URL this source gives. One that was approved before keeps its address, with no new look-up. */
async function approvePorts(
  owner: string,
  parsed: ParsedScope,
  source: Source,
  policy: EgressPolicy,
): Promise<PinnedPort[]> {
  const ports: PinnedPort[] = [];
  for (const { name, url, place } of parsed.ruleSet.ports) {
    if (place.source !== source || url === undefined) continue;
    const qualified = qualify(owner, name);
    const pin = parsed.pins.get(qualified);
    try {
      ports.push(
        pin?.url === url.text
          ? pin
          : { name: qualified, url: url.text, ...(await approveTarget(url, policy)) },
      );
    } catch (error) {
      throw error instanceof UserError ? SourceError.at(place, `port ${name}: ${error.message}`) : error;
    }
  }
  return ports;
}

export async function admit(format: Format, scope: Scope, policy: EgressPolicy): Promise<Admission> {
  const { owner } = scope;
  const parsed = parseScope(format, scope);
  const { ruleSet } = parsed;
  if (owner !== ADMIN) checkDeclarations(ruleSet);
  checkWindowMemory(ruleSet);
  const outlines: Outline[] = [];
  for (const source of parsed.sources) {
    const variables = ruleSet.variables.filter(({ place }) => place.source === source);
    const rules = ruleSet.rules.filter((rule) => rule.source === source);
    const symbols = [...namedSymbols({ format, rules })];
    outlines.push({
      rules: rules.length,
      symbols: new Map(symbols.map(([symbol, { offset, end }]) => [symbol, [offset, end]])),
      ports: await approvePorts(owner, parsed, source, policy),
      variables: variables.map(({ name }) => qualify(owner, name)),
    });
  }
  const { program, warnings } = compile(ruleSet);
  if (owner !== ADMIN) checkTables(program);
  return { outlines, warnings };
}
