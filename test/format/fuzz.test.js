// A longer hunt: RUNS=200 SEED=7 node --test test/format/fuzz.test.js
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { UserError } from '#source/common';
import { compile } from '#source/compiler';
import { parseFormat } from '#source/format';
import { parseRules } from '#source/rules';
import { MessagePrinter } from '#source/tools';
import { toBlocks } from '../support/messages.js';
import { projectRoot } from '../support/environment.js';
import { runs } from '../support/seed.js';

const settings = runs(500);

function tokensOf(name) {
  const text = readFileSync(join(projectRoot, 'feeds', `${name}.p4`), 'utf8');
  return text.replace(/\/\/.*|\/\*[^]*?\*\//g, '').match(/\s*(@?\w+|"[^"]*"|\S)/g);
}

const programs = ['telemetry', 'itch41', 'itch50'].map(tokensOf);
const ODD_TOKENS = [
  '0',
  '7',
  '65',
  '4294967296',
  '-1',
  '""',
  '"',
  '/*',
  '#define',
  '\0',
  '__proto__',
  'constructor',
];
const token = fc.oneof(
  fc.constantFrom(...new Set(programs.flat())),
  fc.constantFrom(...ODD_TOKENS.map((odd) => ` ${odd}`)),
);
const edit = fc.record({
  at: fc.noBias(fc.nat(9999)),
  remove: fc.constantFrom(0, 1, 1, 1, 6, 9999),
  insert: fc.array(token, { maxLength: 2 }),
});

function mutate(tokens, { at, remove, insert }) {
  return tokens.toSpliced(at % (tokens.length + 1), remove, ...insert);
}

test('a mutated format file is refused with a clear error, or gives a format that can be used', () => {
  let accepted = 0;
  const holds = (tokens, edits) => {
    let format;
    try {
      format = parseFormat({ name: 'mutated.p4', text: edits.reduce(mutate, tokens).join('') });
    } catch (error) {
      return assert.ok(error instanceof UserError, error);
    }
    accepted++;
    compile(parseRules([{ name: 'all.rules', text: 'true : fwd(1)' }], format));
    const blocks = toBlocks(format.messages.map(({ length, typeCode }) => Buffer.alloc(length, typeCode)));
    const printer = new MessagePrinter(format, 'json');
    printer.takeBlocks(new DataView(blocks.buffer, blocks.byteOffset, blocks.length), 0, blocks.length);
    const lines = Buffer.from(printer.take()).toString().trimEnd().split('\n');
    assert.equal(lines.map((line) => JSON.parse(line)).length, format.messages.length);
  };
  const edits = fc.array(edit, { minLength: 1, maxLength: 3 });
  fc.assert(fc.property(fc.constantFrom(...programs), edits, holds), settings);
  assert.ok(accepted > 0);
});
