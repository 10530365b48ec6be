import { UserError } from '../common/errors.js';
import { type Diagnostic, type Source, SourceError } from '../common/source.js';
import { compile } from '../compiler/compile.js';
import type { Program } from '../compiler/program.js';
import type { Format } from '../format/format.js';
import { prepare } from '../engine/pipeline.js';
import { parseRules } from '../rules/parse-rules.js';
import { type PostedError, postError } from './posted-error.js';
import type { RulesPlan } from './protocol.js';

export type CompileRequest = { readonly sources: readonly Source[]; readonly format: Format } | Program;

export interface Compiled extends Omit<RulesPlan, 'ports' | 'version'> {
  readonly ruleCount: number;
  readonly warnings: readonly Diagnostic[];
}

function prepareProgram(program: Program, warnings: readonly Diagnostic[]): Compiled {
  const limited = program.aggregates.flatMap(({ key, label, maxBytes }, index) =>
    maxBytes === undefined ? [] : [[index, { key, label }] as const],
  );
  return { program: prepare(program), limited: new Map(limited), ruleCount: program.ruleCount, warnings };
}

function compileRequest(request: CompileRequest): Compiled {
  if (!('sources' in request)) return prepareProgram(request, []);
  const ruleSet = parseRules(request.sources, request.format);
  const unaimed = ruleSet.ports.find((port) => port.url === undefined);
  if (unaimed !== undefined) {
    const { place, name } = unaimed;
    throw SourceError.at(
      place,
      `port ${name} has no URL`,
      `declare it: port ${name} = udp://127.0.0.1:31001`,
    );
  }
  const { program, warnings } = compile(ruleSet);
  return prepareProgram(program, warnings);
}

/** Runs in a thread of the compile pool. */
export default function compileTask(request: CompileRequest): Compiled | PostedError {
  try {
    return compileRequest(request);
  } catch (error) {
    if (error instanceof UserError) return postError(error);
    throw error;
  }
}
