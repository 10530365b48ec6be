import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { lineOf } from '#source/common';
import { compile } from '#source/compiler';
import { arbitraryMessages, arbitraryOrigin, mostly } from '../support/arbitrary-messages.js';
import { arbitraryRules } from '../support/arbitrary-rules.js';
import { itch, rulesFrom } from '../support/messages.js';
import { Reference } from '../support/reference.js';
import { assertSameMatch, assertWellFormed, leafByNodes, leafByTables } from './support.js';
import { runs } from '../support/seed.js';

/** Returns how many of the programs had several match diagrams. */
function holdAgainstReference(rules, options, numRuns) {
  let divided = 0;
  const messages = arbitraryMessages({ minLength: 30, maxLength: 40 });
  const property = fc.property(
    rules,
    options,
    messages,
    arbitraryOrigin(),
    (text, chosen, stream, origin) => {
      const ruleSet = rulesFrom(text);
      const { program, warnings } = compile(ruleSet, chosen);
      assertWellFormed(program);
      if (program.matchDiagrams.length > 1) divided++;
      const never = warnings.slice(ruleSet.warnings.length).map(({ line }) => line);
      const reference = new Reference(ruleSet);
      for (const message of stream) {
        const expected = reference.evaluate(message, origin);
        if (expected === undefined) continue;
        assertSameMatch(program, expected, leafByNodes);
        assertSameMatch(program, expected, leafByTables);
        for (const rule of expected.rules)
          assert.ok(!never.includes(lineOf(ruleSet.rules[rule])), 'a false warning');
      }
    },
  );
  fc.assert(property, runs(numRuns));
  return divided;
}

test('stateless tables agree with trying every rule', () => {
  assert.equal(holdAgainstReference(arbitraryRules({ transport: true }), fc.constant({}), 200), 0);
});

test('so do tables with aggregates and variables', () => {
  holdAgainstReference(arbitraryRules({ stateful: true, maxRules: 4 }), fc.constant({}), 150);
});

test('so do rules that a small budget divides over several diagrams', () => {
  const rules = arbitraryRules({ stateful: true, minRules: 4, maxRules: 12, ports: 40 });
  const options = fc.record({ diagramWork: mostly([0, 0, 300, 3000]) });
  assert.ok(holdAgainstReference(rules, options, 100) > 50);
});

test('so do tables in any field order', () => {
  const ids = itch.fields.filter(({ name }) => !name.includes('.')).map(({ id }) => id);
  holdAgainstReference(arbitraryRules(), fc.record({ fieldOrder: fc.shuffledSubarray(ids) }), 100);
});

test('so do many thresholds on the same values', () => {
  const operator = mostly(['<', '<=', '>', '>=', '>', '>=', '==', '!=']);
  const threshold = fc.oneof(
    fc.tuple(mostly(['v', 'count(1ms)']), operator, mostly([-1, 0, 1, 2, 2.5, 3, 4, 6, 9])),
    fc.tuple(
      fc.constant('shares'),
      operator,
      mostly([-1, 0, 0.5, 1, 2]),
      mostly(['* min(shares, 2)', '* v']),
    ),
  );
  const rules = fc
    .array(fc.tuple(mostly(['', '', 'not ']), threshold), { minLength: 6, maxLength: 14 })
    .map((all) => all.map(([not, parts], port) => `${not}${parts.join(' ')} : fwd(${port})\n`).join(''))
    .map((text) => `var v\ntype == A : v <- add(2)\ntype != A : v <- add(-1)\n${text}`);
  holdAgainstReference(rules, fc.constant({}), 60);
});

test('so do rules that differ only in a threshold', () => {
  const rule = fc
    .tuple(
      mostly(['stock == AAPL', 'stock != AAPL', 'type == D', 'stock == AAPL and side == B', 'shares != 100']),
      mostly([' and price ', ' and shares ']),
      mostly(['<', '<=', '>', '>=']),
      mostly([0, 1, 10, 50, 100, 200]),
      mostly([' : fwd(1)\n', ' : fwd(2)\n'], [' : fwd(1, 2)\n']),
    )
    .map((parts) => parts.join(''));
  const rules = fc.array(rule, { minLength: 10, maxLength: 20 }).map((all) => all.join(''));
  holdAgainstReference(rules, fc.constant({}), 100);
});
