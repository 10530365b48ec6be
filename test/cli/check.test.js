import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { runCli } from '../support/cli.js';
import { temporaryFolder } from '../support/environment.js';
import { openSocket } from '../switch/rig.js';

test('run --check reads every file, and neither binds a port nor makes a folder', async (t) => {
  const cwd = temporaryFolder(t);
  const { port } = (await openSocket(t)).address();
  mkdirSync(join(cwd, 'state/alpha'), { recursive: true });
  const files = {
    'desk.rules': 'port desk = udp://127.0.0.1:9\nstock == AAPL : fwd(desk)',
    'state/alpha/old.rules': 'port p = udp://127.0.0.1:10\nstok == AAPL : fwd(p)',
    tokens: `alpha ${'a'.repeat(20)}`,
    'run.conf': `rules = desk.rules\nfeed = udp://127.0.0.1:${port}\ncontrol = 0\ntokens = tokens\nstate = state\njournal = journal`,
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text, { mode: 0o600 });
  const before = readdirSync(cwd, { recursive: true });
  const check = (...flags) => runCli(t, ['run', '--config', 'run.conf', '--check', ...flags], { cwd });

  const { status, stdout, stderr } = await check('--json');
  assert.equal(status, 0, stderr);
  const { rules, ports, warnings } = JSON.parse(stdout);
  assert.deepEqual([rules, ports, warnings.length], [1, 1, 1]);
  assert.match(warnings[0], /a stored set of alpha would not be live: alpha\/old.rules:2:1/);
  assert.deepEqual(readdirSync(cwd, { recursive: true }), before);

  writeFileSync(join(cwd, 'empty'), '');
  assert.match((await check('--tokens', 'empty')).stderr, /empty has no token/);

  const faults = [
    [/desk.rules:1: /, '--tokens', 'desk.rules'],
    [/not a PEM certificate/, '--tls-cert', 'tokens', '--tls-key', 'tokens'],
    [/tokens is a file/, '--journal', 'tokens/journal'],
    [/where this switch itself listens/, '--feed', 'udp://127.0.0.1:9'],
    [/--feed and --serve-rewind both listen/, '--serve-rewind', `udp://127.0.0.1:${port}`],
    [/--serve-soup and --control both listen/, '--serve-soup', 'soup://0.0.0.0:80', '--control', '80'],
  ];
  for (const [pattern, ...flags] of faults) {
    const refused = await check(...flags);
    assert.equal(refused.status, 2, refused.stderr);
    assert.match(refused.stderr, pattern);
  }
});

test('run --check warns of a Soup user whose port is in no rule file or stored set', async (t) => {
  const cwd = temporaryFolder(t);
  mkdirSync(join(cwd, 'state/alpha'), { recursive: true });
  const files = {
    'desk.rules': 'port desk = soup:\ntrue : fwd(desk)',
    'state/alpha/main.rules': 'port bids = soup:\ntrue : fwd(bids)',
    users: 'al pw desk\nbo pw alpha/bids\ncy pw bids\ndi desk hunter2',
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  const flags = '--control 0 --state state --serve-soup soup://127.0.0.1:0 --soup-users users --check --json';
  const line = `run desk.rules --feed udp://127.0.0.1:0 ${flags}`;
  const { status, stdout, stderr } = await runCli(t, line.split(' '), { cwd });
  assert.equal(status, 0, stderr);
  const places = JSON.parse(stdout).warnings.map((text) => /users:\d+(?=: no rule file)/.exec(text)?.[0]);
  assert.deepEqual(places, ['users:3', 'users:4']);
  assert.doesNotMatch(stdout + stderr, /hunter2/);
});
