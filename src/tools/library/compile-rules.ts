import { UsageError } from '../../common/errors.js';
import { decodeSource } from '../../common/read-source.js';
import type { Source } from '../../common/source.js';
import { compile } from '../../compiler/compile.js';
import type { Program } from '../../compiler/program.js';
import { reportOn } from '../../compiler/report.js';
import { namedSymbols } from '../../rules/named-symbols.js';
import { loadFormat } from '../../format/load-format.js';
import type { WireValue } from '../../format/wire-value.js';
import { checkWindowMemory } from '../../engine/window-memory.js';
import { MAX_RULE_BYTES } from '../../rules/limits.js';
import { parseRules } from '../../rules/parse-rules.js';
import { readRuleSources } from '../../rules/read-rules.js';
import type { CompiledRules, CompileOptions, RuleText } from './types.js';

interface Contents {
  readonly program: Program;
  readonly symbols: readonly WireValue[];
}

/** Kept beside the handles, so that callers cannot come to depend on it. */
const contents = new WeakMap<CompiledRules, Contents>();

export function contentsOf(rules: CompiledRules): Contents {
  const found = contents.get(rules);
  if (found === undefined) throw new UsageError('the rules must be what compileRules resolved to');
  return found;
}

function readText(rules: RuleText): Source {
  if (typeof rules?.text !== 'string') throw new UsageError('give rules as a path, or as { text }');
  const { name = 'rules', text } = rules;
  if (text.length > MAX_RULE_BYTES)
    throw new UsageError(`${name} is larger than the limit of ${MAX_RULE_BYTES / 2 ** 20} MiB`);
  return decodeSource(name, text);
}

/** The files come before the texts. */
export function compileRules(rules: readonly (string | RuleText)[], options: CompileOptions): CompiledRules {
  const files = readRuleSources(rules.filter((part) => typeof part === 'string'));
  const texts = rules.filter((part) => typeof part !== 'string').map(readText);
  const ruleSet = parseRules([...files, ...texts], loadFormat(options.format));
  checkWindowMemory(ruleSet);
  const { program, warnings } = compile(ruleSet);
  const ports: readonly string[] = program.ports.map(({ name }) => name);
  const report: CompiledRules['report'] = () => {
    const { rules, entries, groups, tables } = reportOn(program);
    return { rules, entries, groups, tables };
  };
  const handle = { ports, warnings, report } as CompiledRules;
  contents.set(handle, { program, symbols: [...namedSymbols(ruleSet).keys()] });
  return handle;
}
