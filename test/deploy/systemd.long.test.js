import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { readPage } from '../docs/manual.js';
import { eventually, freeUrl, startProgram, startReady } from '../support/cli.js';
import { needs, temporaryFolder } from '../support/environment.js';

const uncommented = (text) => text.replace(/^#(?=[\w-]+ *=)/gm, '');
const shipped = readPage('deploy/itchswitch.service');
const unit = uncommented(shipped);
const setting = (name) => unit.match(new RegExp(`^${name}=(.*)`, 'm'))[1];

test(
  'systemd accepts the unit, with its options or not',
  needs({ tools: ['systemd-analyze'] }),
  async (t) => {
    const path = join(temporaryFolder(t), 'itchswitch.service');
    for (const text of [shipped, unit]) {
      writeFileSync(path, text);
      const { status, stdout, stderr } = await startProgram(t, 'systemd-analyze', ['verify', path]).done;
      assert.equal(status, 0, stderr);
      assert.doesNotMatch(stdout + stderr, /itchswitch\.service/);
    }
  },
);

test(
  "the unit's command takes up a new token, and resumes from its journal",
  needs({ linux: true }),
  async (t) => {
    const root = temporaryFolder(t);
    const inRoot = (text) => text.replace(/\/(etc|var)\//g, `${root}$&`);
    const write = (name, text) => writeFileSync(inRoot(`/etc/itchswitch/${name}`), text, { mode: 0o640 });
    // As systemd lays them out for a DynamicUser.
    const folders = setting('StateDirectory').split(' ');
    for (const name of folders) {
      mkdirSync(inRoot(`/var/lib/private/${name}`), { recursive: true, mode: 0o700 });
      symlinkSync(`private/${name}`, inRoot(`/var/lib/${name}`));
    }
    mkdirSync(inRoot('/etc/itchswitch/rules'), { recursive: true });
    write('rules/desk.rules', `port desk = ${await freeUrl()}\ntrue : fwd(desk)`);
    write('run.conf', inRoot(uncommented(readPage('deploy/run.conf'))).replace(/31000|8080/g, '0'));
    const [oldToken, newToken] = ['a', 'b'].map((letter) => letter.repeat(20));
    write('tokens', `alpha ${oldToken}`);
    const start = () => startReady(t, inRoot(setting('ExecStart')).split(' ').slice(2));

    const first = await start();
    const [url] = await first.waitFor(/http:\/\/[\d.]+:\d+/);
    const statusFor = async (token) =>
      (await fetch(`${url}/v1/sets`, { headers: { authorization: `Bearer ${token}` } })).status;
    assert.equal(await statusFor(oldToken), 200);
    write('tokens', `alpha ${newToken}`);
    first.child.kill('SIGHUP');
    await eventually(async () => (await statusFor(newToken)) === 200, 'the new token');
    assert.equal(await statusFor(oldToken), 401);

    const { status, stderr } = await first.stop(setting('KillSignal'));
    assert.equal(status, 0, stderr);
    assert.doesNotMatch(stderr, /chmod/);
    const [resumed] = await (await start()).waitFor(/.*"journal-resumed".*/);
    assert.equal(JSON.parse(resumed).level, 'info', resumed);
    // The service can write nowhere else.
    assert.deepEqual(readdirSync(inRoot('/var/lib/')).sort(), [...folders, 'private']);
  },
);
