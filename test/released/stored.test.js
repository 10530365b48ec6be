// Everything in stored/ was written by release 6acaeb9, or is input that it took. It never changes.
import assert from 'node:assert/strict';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { runCli, startReady } from '../support/cli.js';
import { temporaryFolder } from '../support/environment.js';

function copyOfStored(t) {
  const cwd = temporaryFolder(t);
  cpSync(fileURLToPath(new URL('stored', import.meta.url)), cwd, { recursive: true });
  const succeed = async (line) => {
    const { status, stdout, stderr } = await runCli(t, line.split(' '), { cwd });
    assert.equal(status, 0, stderr);
    return JSON.parse(stdout);
  };
  return { cwd, succeed, read: (path) => readFileSync(join(cwd, path)) };
}

test('a released recording, rule file and format file give the released bytes', async (t) => {
  const { succeed, read } = copyOfStored(t);
  const counts = await succeed('filter desk.rules --in recording.itch --format itch50.p4 --out now --json');
  assert.equal(counts.messages, 600);
  for (const port of ['2', 'bids'])
    assert.deepEqual(read(`now/${port}.itch`), read(`ports/${port}.itch`), port);
});

test('a released state folder comes to life whole, with a released tokens file', async (t) => {
  const { cwd, succeed, read } = copyOfStored(t);
  writeFileSync(join(cwd, 'tokens'), `admin ${'a'.repeat(20)} # a comment\n`, { mode: 0o600 });
  writeFileSync(join(cwd, 'admin.token'), 'a'.repeat(20));
  const line = 'run --feed udp://127.0.0.1:0 --control 0 --tokens tokens --state state';
  const [url] = await (await startReady(t, line.split(' '), { cwd })).waitFor(/http:\/\/[\d.]+:\d+/);
  const ctl = (words) => succeed(`ctl ${words} --control ${url} --token-file admin.token --json`);
  const { sets } = await ctl('list');
  assert.deepEqual(
    sets.map(({ name, ports, error }) => [name, ports, error]),
    [
      ['alpha/apple', ['alpha/desk'], undefined],
      ['everything', ['all'], undefined],
    ],
  );
  assert.equal((await ctl('get alpha/apple')).text, read('state/alpha/apple.rules').toString());
});

test('a released P4 manifest holds all the entries of its rules', async (t) => {
  const { p4 } = await copyOfStored(t).succeed('compile p4.rules --p4 next --since image --json');
  assert.deepEqual(p4.writes, { insert: 0, modify: 0, delete: 0 });
});
