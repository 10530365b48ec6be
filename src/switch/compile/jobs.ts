import { type Source, SourceError } from '../../common/source.js';
import { compile } from '../../compiler/compile.js';
import { prepare, type PreparedProgram } from '../../engine/prepare.js';
import { shardOf } from '../../engine/shard.js';
import type { Format } from '../../format/format.js';
import { parseRules } from '../../rules/parse-rules.js';
import { type Compiled, pack, unpack } from './compiled.js';

/** With `isShared`, the rules are for a cluster. */
export function compileFiles(sources: readonly Source[], format: Format, isShared = false): Compiled {
  const ruleSet = parseRules(sources, format);
  const unaimed = ruleSet.ports.find((port) => port.url === undefined);
  if (unaimed !== undefined) {
    const { place, name } = unaimed;
    throw SourceError.at(
      place,
      `port ${name} has no URL`,
      `declare it: port ${name} = udp://127.0.0.1:31001`,
    );
  }
  const { program, warnings } = compile(ruleSet, { digestsStreams: isShared });
  return pack(program, sources, warnings);
}

export interface Sharding {
  readonly workers: number;
  /** The worker of each port. */
  readonly owners: readonly number[];
  readonly needsWhole: boolean;
}

export interface PreparedRules {
  readonly shards: readonly PreparedProgram[];
  readonly whole: PreparedProgram | undefined;
}

export function prepareRules(bytes: Uint8Array, { workers, owners, needsWhole }: Sharding): PreparedRules {
  const program = unpack(bytes);
  // The first worker counts the messages that match no port.
  const shards = Array.from({ length: workers }, (_, worker) =>
    prepare(shardOf(program, (port) => owners[port] === worker, { countsUnmatched: worker === 0 })),
  );
  return { shards, whole: needsWhole ? (workers === 1 ? shards[0] : prepare(program)) : undefined };
}
