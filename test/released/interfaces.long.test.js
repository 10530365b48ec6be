// 6acaeb9.json was listed from that release's own build, by the functions used here. It never changes.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { needs, projectRoot } from '../support/environment.js';
import { describeSlowCommands, describeSurface, setUp } from './surface.js';
import { describeTypes } from './types.js';

const released = JSON.parse(readFileSync(new URL('6acaeb9.json', import.meta.url), 'utf8'));

function assertKept(kind, offered) {
  assert.ok(released[kind].length > 0, kind);
  const missing = released[kind].filter((fact) => !offered.includes(fact));
  assert.deepEqual(missing, [], `released ${kind} that are gone`);
}

test('released exports, commands, flags, JSON keys, routes, metrics and exit statuses still hold', async (t) => {
  const surface = await describeSurface(await setUp(t, projectRoot));
  for (const [kind, offered] of Object.entries(surface)) assertKept(kind, offered);
});

test('so do the JSON keys of demo, calibrate and latency', needs({ linux: true }), async (t) => {
  assertKept('slowKeys', await describeSlowCommands(await setUp(t, projectRoot)));
});

test('released types still hold, and their options have no new key that must be given', () => {
  const offered = describeTypes(projectRoot);
  assertKept('types', offered);
  const required = offered.filter((fact) => /^(\w+Options|RuleText)\.\w+[^?\w]/.test(fact));
  assert.deepEqual(
    required.filter((fact) => !released.types.includes(fact)),
    [],
  );
});
