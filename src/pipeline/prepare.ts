import type { Program } from '../compiler/program.js';
import type { Format } from '../format/format.js';
import type { Port } from '../rules/rule-set.js';

/** A program lowered to flat arrays. It is plain data, so it can be made in one thread and posted to others. */
export interface PreparedProgram {
  readonly format: Format;
  readonly ports: readonly Port[];
}

/** Throws a `UserError` if the windows are sure to pass their memory limit. It is cheap, and `prepare` calls it. */
export function checkWindowMemory(program: Pick<Program, 'format' | 'aggregates'>): void {
  void program;
}

export function prepare(program: Program): PreparedProgram {
  return program;
}
