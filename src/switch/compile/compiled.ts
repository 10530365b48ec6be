import { isDeepStrictEqual } from 'node:util';
import { deserialize, serialize } from 'node:v8';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { UsageError } from '../../common/errors.js';
import type { Diagnostic, Source } from '../../common/source.js';
import type { Program } from '../../compiler/program.js';
import type { Format } from '../../format/format.js';
import type { Port } from '../../rules/rule-set.js';
import type { AgreedRules, StoredRules } from '../log/saved-state.js';
import type { RulesPlan } from '../protocol.js';

/** A program as bytes, which the main thread passes on without taking them apart, and what it must know of it. */
export interface Compiled extends Pick<RulesPlan, 'limited' | 'isRepeatable'> {
  readonly bytes: Uint8Array;
  readonly sources: readonly Source[];
  readonly ports: readonly Port[];
  readonly streamDigests: Program['streamDigests'];
  readonly agreed?: AgreedRules;
  readonly ruleCount: number;
  readonly warnings: readonly Diagnostic[];
}

/** A message that comes again, on the other line or by a re-request, has other addresses and another time of arrival. */
function isRepeatable({ format, tests, comparisons, aggregates, updates, variables }: Program): boolean {
  const fields = [
    ...tests.map((test) => (test.kind === 'field' ? test.field : undefined)),
    ...comparisons.flatMap(({ left, right }) =>
      [left, right].map((side) => (side.kind === 'field' ? side.index : undefined)),
    ),
    ...[...aggregates, ...updates].map(({ field }) => field),
  ];
  const usesTime =
    aggregates.some(({ window }) => window.kind !== 'count') ||
    variables.some(({ tumblingNs }) => tumblingNs);
  if (usesTime && format.timeField === undefined) return false;
  return fields.every((field) => field === undefined || !/Address$|Port$/.test(format.fields[field].source));
}

export function pack(
  program: Program,
  sources: readonly Source[],
  warnings: readonly Diagnostic[] = [],
): Compiled {
  const { ports, ruleCount, aggregates } = program;
  const limited = aggregates.flatMap(({ key, label, maxBytes }, index) =>
    maxBytes === undefined ? [] : [[index, { key, label }] as const],
  );
  return {
    bytes: deflateRawSync(serialize(program), { level: 1 }),
    sources,
    isRepeatable: isRepeatable(program),
    ports,
    streamDigests: program.streamDigests,
    limited: new Map(limited),
    ruleCount,
    warnings,
  };
}

export function unpack(bytes: Uint8Array): Program {
  return deserialize(inflateRawSync(bytes)) as Program;
}

/** Rules as a journal or a cluster has kept them. */
export function revive({
  program,
  sources,
  agreed,
}: Pick<StoredRules, 'program' | 'sources' | 'agreed'>): Compiled {
  return { ...pack(unpack(program), sources), agreed };
}

/** A saved state and its rules mean nothing in another format, and a format's file can change under the same name. */
export function checkSameFormat({ program }: StoredRules, format: Format, subject: string): void {
  const stored = unpack(program).format;
  if (stored.name !== format.name)
    throw new UsageError(`${subject} the format ${stored.name}, not ${format.name}`);
  if (!isDeepStrictEqual(stored, structuredClone(format)))
    throw new UsageError(
      `${subject} the format ${stored.name}, but with other layouts than its file has here`,
    );
}
