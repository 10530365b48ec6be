import { deserialize, serialize } from 'node:v8';
import type { Diagnostic } from '../../common/source.js';
import type { Program } from '../../compiler/program.js';
import type { Port } from '../../rules/rule-set.js';
import type { RulesPlan } from '../protocol.js';

/** A program as bytes, which the main thread passes on without taking them apart, and what it must know of it. */
export interface Compiled extends Pick<RulesPlan, 'limited'> {
  readonly bytes: Uint8Array;
  readonly ports: readonly Port[];
  readonly ruleCount: number;
  readonly warnings: readonly Diagnostic[];
}

export function pack(program: Program, warnings: readonly Diagnostic[] = []): Compiled {
  const { ports, ruleCount, aggregates } = program;
  const limited = aggregates.flatMap(({ key, label, maxBytes }, index) =>
    maxBytes === undefined ? [] : [[index, { key, label }] as const],
  );
  return { bytes: serialize(program), ports, limited: new Map(limited), ruleCount, warnings };
}

export function unpack(bytes: Uint8Array): Program {
  return deserialize(bytes) as Program;
}
