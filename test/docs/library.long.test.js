import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { needs, projectRoot } from '../support/environment.js';
import { blocksOf, pages } from './manual.js';
import { expectSuccess, openTerminal, readersFolder } from './shell.js';

const page = pages.find(({ path }) => path === 'docs/library.md');

test("the library's examples run", needs({ tools: ['bash'] }), async (t) => {
  // They have no type annotations, so Node runs them as they are. The threads must not inherit its flag.
  const scripts = blocksOf(page, 'ts').map((body) => `exec node --input-type=module <<'EOF'\n${body}EOF`);
  const replay = 'itchswitch replay day.itch --to udp://127.0.0.1:31000 --rate 20k';
  const folder = readersFolder(t);
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(projectRoot, join(folder, 'node_modules/itchswitch'));
  const start = await openTerminal(t, folder, page, [...scripts, replay, 'subscribers']);
  const [compile, filter, run, subscribe, ...others] = scripts;
  assert.deepEqual(others, []);

  assert.match((await expectSuccess(compile, start(compile).done)).stdout, /'apple'/);
  await expectSuccess(filter, start(filter).done);
  assert.ok(readdirSync(join(folder, 'ports')).includes('tech.itch'));

  const [running, subscriber] = [start(run), start(subscribe)];
  await running.waitFor(/silent/);
  await expectSuccess(replay, start(replay).done);
  assert.match((await expectSuccess(subscribe, subscriber.done)).stdout, /^[A-Z.]+ \d/m);
  assert.equal((await expectSuccess(run, running.stop('SIGINT'))).stdout, '0\n');
});
