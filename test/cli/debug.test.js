import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { freeUdpPort, runCli } from '../support/cli.js';
import { message, toBlocks } from '../support/messages.js';

/** Runs a command in which no engine can be made, which stands for a fault in the product. */
function runBroken(t, args, debug) {
  const cwd = mkdtempSync(join(tmpdir(), 'itchswitch-debug-'));
  t.after(() => rmSync(cwd, { recursive: true, force: true }));
  writeFileSync(
    join(cwd, 'break.cjs'),
    "WebAssembly.Instance = function () { throw new TypeError('broken'); };",
  );
  writeFileSync(join(cwd, 'desk.rules'), 'port a = udp://127.0.0.1:9\ntrue : fwd(a)');
  writeFileSync(join(cwd, 'day.itch'), toBlocks([message('S')]));
  const env = { ...process.env, NODE_OPTIONS: '--require ./break.cjs', ITCHSWITCH_DEBUG: debug ? '1' : '' };
  return runCli(t, args, { cwd, env });
}

const COMMANDS = {
  'the bundled command': () => ['filter', 'desk.rules', '--in', 'day.itch'],
  "a worker's thread": async () => ['run', 'desk.rules', '--feed', `udp://127.0.0.1:${await freeUdpPort()}`],
};

for (const [place, makeArgs] of Object.entries(COMMANDS)) {
  test(`a fault in ${place} shows its line of TypeScript, but only with ITCHSWITCH_DEBUG`, async (t) => {
    const plain = await runBroken(t, await makeArgs(), false);
    assert.equal(plain.status, 1);
    assert.match(plain.stderr, /broken/);
    assert.doesNotMatch(plain.stderr, /^ +at /m);

    const { status, stderr } = await runBroken(t, await makeArgs(), true);
    assert.equal(status, 1);
    const [, path, line] = /\((.*instance\.ts):(\d+):\d+\)/.exec(stderr) ?? assert.fail(stderr);
    assert.match(readFileSync(path, 'utf8').split('\n')[line - 1], /new WebAssembly\.Instance/);
  });
}
