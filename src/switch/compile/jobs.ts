import { type Source, SourceError } from '../../common/source.js';
import { compile } from '../../compiler/compile.js';
import { prepare, type PreparedProgram } from '../../engine/prepare.js';
import type { Format } from '../../format/format.js';
import { parseRules } from '../../rules/parse-rules.js';
import { type Compiled, pack, unpack } from './compiled.js';

export function compileFiles(sources: readonly Source[], format: Format): Compiled {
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
  const { program, warnings } = compile(ruleSet);
  return pack(program, warnings);
}

export function prepareRules(bytes: Uint8Array): PreparedProgram {
  return prepare(unpack(bytes));
}
