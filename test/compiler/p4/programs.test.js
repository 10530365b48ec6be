import assert from 'node:assert/strict';
import { test } from 'node:test';
import { digestOf, PROGRAMS, recordedDigests, TNA_PROGRAMS } from './programs.js';

test('every program is the one that last passed a real compiler', () => {
  const digests = Object.entries({ ...PROGRAMS, ...TNA_PROGRAMS }).map(([name, text]) => [
    name,
    digestOf(text),
  ]);
  assert.deepEqual(
    Object.fromEntries(digests),
    recordedDigests(),
    'a P4 program has changed: run `npm run test:long -- p4` with the tools of docs/p4.md, and commit compiled-digests.json',
  );
});
