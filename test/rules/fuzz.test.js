// A longer hunt: RUNS=200 SEED=7 node --test test/rules/fuzz.test.js
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { SourceError } from '#source/common';
import { compile } from '#source/compiler';
import { parseFormat } from '#source/format';
import { arbitraryRules } from '../support/arbitrary-rules.js';
import { projectRoot } from '../support/environment.js';
import { rulesFrom } from '../support/messages.js';
import { runs } from '../support/seed.js';

const CHARACTERS = [...'()<>=!,;:.-+*/#$^&|"\'“_@{}09aZ \n\t\x1b\u200b∧←𝒜'];
const NUMBERS = ['0', '64', '65', '4294967296', '99999999999999999999999', '0x', '09:30', '5s', '1.5'];
const NAMES = ['__proto__', 'constructor', 'toString', 'port', 'var', 'not', 'in', 'by', 'type', 'header'];
const piecesOf = (text) => text.match(/\w+|\s+|[^]/gu) ?? [];

/** A valid text with a few of its tokens dropped, repeated, moved or replaced. */
function mutated(texts) {
  const edit = fc.record({
    at: fc.noBias(fc.nat()),
    dropped: fc.nat(2),
    inserted: fc.array(fc.oneof(fc.noBias(fc.nat()), fc.constantFrom(...CHARACTERS, ...NUMBERS, ...NAMES)), {
      maxLength: 2,
    }),
  });
  return fc.tuple(texts, fc.array(edit, { minLength: 1, maxLength: 3 })).map(([text, edits]) => {
    const pieces = piecesOf(text);
    for (const { at, dropped, inserted } of edits) {
      const added = inserted.map((piece) =>
        typeof piece === 'number' ? pieces[piece % pieces.length] : piece,
      );
      pieces.splice(at % (pieces.length + 1), dropped, ...added);
    }
    return pieces.join('');
  });
}

function acceptsOrPoints(texts, count, parse) {
  const outcomes = new Set();
  const check = (text) => {
    try {
      parse(text);
      outcomes.add('accepted');
    } catch (error) {
      if (!(error instanceof SourceError)) throw error;
      const [{ line, column }] = error.diagnostics;
      assert.ok(column <= text.split('\n')[line - 1].length + 1);
      assert.doesNotMatch(error.message, /undefined|\[object|(?!\n)\p{Cc}/u);
      outcomes.add('refused');
    }
  };
  fc.assert(fc.property(mutated(texts), check), runs(count));
  assert.equal(outcomes.size, 2);
}

test('damaged rules compile, or are refused with a place', () => {
  const rules = arbitraryRules({ stateful: true, book: true, transport: true, maxRules: 2, depth: 1 });
  const texts = fc.oneof(rules, fc.constant('port a = udp://127.0.0.1:1?rate=5 book # why\ntrue : fwd(a)'));
  acceptsOrPoints(texts, 3000, (text) => compile(rulesFrom(text)));
});

test('a damaged format is usable, or is refused with a place', () => {
  const texts = ['itch50', 'itch41', 'telemetry', 'telemetry'].map((name) =>
    readFileSync(join(projectRoot, 'feeds', `${name}.p4`), 'utf8').replace(/\/\/.*/g, ''),
  );
  acceptsOrPoints(fc.constantFrom(...texts), 600, (text) => {
    const format = parseFormat({ name: 'test.p4', text });
    for (const { bitWidth, spans } of format.fields) {
      assert.ok(bitWidth >= 1 && bitWidth <= 64);
      for (const span of spans) {
        const layout = format.messages.find(({ typeCode }) => typeCode === span.typeCode);
        assert.ok(span.bitOffset + span.bitWidth <= layout.length * 8);
      }
    }
  });
});
