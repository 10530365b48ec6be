import type { Source } from '../common/source.js';
import { compile } from '../compiler/compile.js';
import type { Program } from '../compiler/program.js';
import { loadFormat } from '../format/load-format.js';
import { checkWindowMemory } from '../engine/window-memory.js';
import { parseRules } from '../rules/parse-rules.js';
import { readRuleSources } from '../rules/read-rules.js';
import type { RuleSet } from '../rules/rule-set.js';

export interface LoadedProgram {
  readonly sources: readonly Source[];
  readonly ruleSet: RuleSet;
  readonly program: Program;
}

/** Reads, checks and compiles a command's `RULES…` and `--format`, and prints their warnings to stderr. */
export function loadProgram(paths: readonly string[], formatPath?: string): LoadedProgram {
  const format = loadFormat(formatPath);
  const sources = readRuleSources(paths);
  const ruleSet = parseRules(sources, format);
  checkWindowMemory(ruleSet);
  const { program, warnings } = compile(ruleSet);
  for (const warning of warnings) console.error(warning.text);
  return { sources, ruleSet, program };
}
