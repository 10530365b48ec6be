// Runs the examples of --help, in a folder that holds nothing but what the help itself shows.
import assert from 'node:assert/strict';
import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { idleProgram, withSubcommands } from '../docs/manual.js';
import { eventually, freeUdpPort, startCli } from '../support/cli.js';
import { temporaryFolder } from '../support/environment.js';
import { openPeer } from '../client/sockets.js';

/** These have tests of their own, since they need a device or take the whole machine. */
const ELSEWHERE = /^(p4|calibrate|latency$|demo)/;
const PORT = /(?<=127\.0\.0\.1:|control +=? *|--metrics )\d+/g;

function helpOf(command) {
  let help = '';
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  return help;
}

test('the examples of --help run', async (t) => {
  const cwd = temporaryFolder(t);
  let help = idleProgram().commands.flatMap(withSubcommands).map(helpOf).join('\n');
  const ports = {};
  for (const port of new Set(help.match(PORT))) ports[port] = await freeUdpPort();
  help = help.replace(PORT, (port) => ports[port]);
  for (const [, name, text] of help.matchAll(/^(\S+) might hold:\n((?: {2}.*\n)+)/gm))
    writeFileSync(join(cwd, name), text);
  const left = new Set(help.match(/(?<=^ {2}itchswitch ).*/gm).filter((line) => !ELSEWHERE.test(line)));

  const start = (line) =>
    startCli(t, line.replace(/ \|.*/, '').split(' '), { cwd, stdio: ['pipe', 'ignore', 'pipe'] });
  const succeeds = async (line, done) => {
    const { status, stderr } = await done;
    assert.equal(status, 0, `${line}\n${stderr}`);
  };
  const toEnd = (line) => succeeds(line, start(line).done);
  const untilReady = async (line) => {
    const program = start(line);
    await program.waitFor(/^ready/m);
    await succeeds(line, program.stop());
  };
  const each = async (pattern, run) => {
    for (const line of left) if (pattern.test(line) && left.delete(line)) await run(line);
  };

  await each(/^generate/, toEnd);
  await each(/^run.*--check/, toEnd);
  await each(/^(run|subscribe|fabric node)/, untilReady);

  writeFileSync(join(cwd, 'alpha.token'), 'a'.repeat(20));
  writeFileSync(join(cwd, 'tokens'), `alpha ${'a'.repeat(20)}`);
  appendFileSync(join(cwd, 'run.conf'), 'tokens = tokens');
  const running = start('run --config run.conf');
  await running.waitFor(/^ready/m);
  for (const pattern of [/^ctl put/, /^ctl (?!delete)/, /^ctl/]) await each(pattern, toEnd);
  await succeeds('run', running.stop());

  await each(/^replay/, async (line) => {
    const peer = await openPeer(t);
    const replay = start(line.replace(/udp:\S+/, peer.url));
    await eventually(() => peer.received.length > 1, line);
    await succeeds(line, replay.stop());
  });
  await each(/^latency/, (line) => toEnd(`${line} --seconds 0.5 --rate 100k`));
  await each(/./, toEnd);
});
