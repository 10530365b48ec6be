import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import fc from 'fast-check';
import { openFeed } from '#source/io';
import { parseRules, readRuleSources } from '#source/rules';
import { arbitraryMessages, arbitraryOrigin } from '../support/arbitrary-messages.js';
import { arbitraryRules } from '../support/arbitrary-rules.js';
import { needs, sharedPath } from '../support/environment.js';
import { fromBlocks, itch, rulesFrom, toBlocks } from '../support/messages.js';
import { Reference, referenceFilter } from '../support/reference.js';
import { runs } from '../support/seed.js';

async function readMessages(path) {
  const chunks = [];
  const sink = {
    takeBlocks(view, start, end) {
      let at = start;
      while (at + 2 <= end && at + 2 + view.getUint16(at) <= end) at += 2 + view.getUint16(at);
      chunks.push(Buffer.copyBytesFrom(new Uint8Array(view.buffer, view.byteOffset + start, at - start)));
      return at;
    },
  };
  const reader = await openFeed(path, { format: itch });
  while (await reader.read(sink));
  reader.close();
  return fromBlocks(Buffer.concat(chunks));
}

test(
  'the parser and the reference give the expected output on real data',
  needs({ shared: true }),
  async (t) => {
    for (const expected of JSON.parse(readFileSync(sharedPath('cases/expected.json'), 'utf8'))) {
      await t.test(`${expected.rules} on ${expected.input}`, async () => {
        const ruleSet = parseRules(readRuleSources([sharedPath(expected.rules)]), itch);
        const { messages, ports } = referenceFilter(ruleSet, await readMessages(sharedPath(expected.input)));
        const summaries = [...ports].map(([name, got]) => [
          name,
          { messages: got.length, sha256: createHash('sha256').update(toBlocks(got)).digest('hex') },
        ]);
        assert.equal(messages, expected.messages);
        assert.deepEqual(Object.fromEntries(summaries), expected.ports);
      });
    }
  },
);

test('generated rules are valid, and generated messages both pass and fail them', () => {
  const rules = arbitraryRules({ stateful: true, book: true, transport: true });
  const counts = { rules: [0, 0], comparisons: [0, 0] };
  for (const [text, messages, origin] of fc.sample(
    fc.tuple(rules, arbitraryMessages(), arbitraryOrigin()),
    runs(150),
  )) {
    const ruleSet = rulesFrom(text);
    const reference = new Reference(ruleSet);
    for (const match of messages.map((bytes) => reference.evaluate(bytes, origin)).filter(Boolean)) {
      for (const index of ruleSet.rules.keys()) counts.rules[Number(match.rules.includes(index))]++;
      for (const result of match.comparisons) counts.comparisons[Number(result)]++;
    }
  }
  for (const [failed, passed] of Object.values(counts)) {
    assert.ok(passed > failed / 12 && failed > passed / 12, JSON.stringify(counts));
  }
});
