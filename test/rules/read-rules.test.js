import assert from 'node:assert/strict';
import { mkdirSync, truncateSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { MAX_RULE_BYTES, readRuleSources } from '#source/rules';
import { temporaryFolder } from '../support/environment.js';

test('a folder gives its visible *.rules in name order, and each file counts once', (t) => {
  const folder = temporaryFolder(t);
  for (const name of ['b.rules', 'a.rules', '10.rules', '.#a.rules', 'notes.txt'])
    writeFileSync(join(folder, name), '');
  mkdirSync(join(folder, 'old.rules'));
  const sources = readRuleSources([folder, join(folder, 'a.rules'), join(folder, 'notes.txt')]);
  assert.deepEqual(
    sources.map(({ name }) => basename(name)),
    ['10.rules', 'a.rules', 'b.rules', 'notes.txt'],
  );
});

test('UTF-16 with Windows line ends reads as plain text does', (t) => {
  const path = join(temporaryFolder(t), 'a.rules');
  writeFileSync(path, Buffer.from('\ufeffstock == A ∧ true\r\n: fwd(1)', 'utf16le'));
  assert.equal(readRuleSources([path])[0].text, 'stock == A ∧ true\n: fwd(1)');
});

test('a missing file, a folder with no rules and an oversized file are wrong usage', (t) => {
  const folder = temporaryFolder(t);
  const path = join(folder, 'a.rules');
  assert.throws(() => readRuleSources([path]), { exitStatus: 2, message: /no such file/ });
  assert.throws(() => readRuleSources([folder]), { exitStatus: 2, message: /holds no \*\.rules/ });
  writeFileSync(path, '');
  truncateSync(path, MAX_RULE_BYTES + 1);
  assert.throws(() => readRuleSources([folder]), { exitStatus: 2, message: /limit of 128 MiB/ });
});
