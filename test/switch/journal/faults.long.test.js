import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { checkpointFrames, readCheckpoint } from '#source/switch';
import { fileParts, FolderDisk } from '#source/io';
import { range } from '../../protocols/mold/wire.js';
import { eventually, freeUdpPort, runCli } from '../../support/cli.js';
import { temporaryFolder } from '../../support/environment.js';
import * as rig from '../rig.js';
import { filesOf, folderBytes, journalled, numbered } from './support.js';

/** A journal of messages 1 to 6 in one segment, of which the first five are in frames of their own. */
async function smallJournal(t, condition = 'true') {
  const tap = await rig.openTap(t);
  const journal = temporaryFolder(t);
  const text = `port 1 = ${tap.url}\nvar seen\ntrue : seen <- inc()\n${condition} : fwd(1)`;
  const start = (options) => rig.startRig(t, text, { journal, ...options });
  const { running, feed } = await start();
  for (const sequence of range(1, 6)) {
    const before = running.counters().journal.bytes;
    await feed.orders(sequence);
    await eventually(() => running.counters().journal.bytes > before);
  }
  await running.suspend();
  return { tap, journal, start, log: filesOf(journal, '.log')[0] };
}

test('a torn last record is cut off and counted, and the ports that may have seen it get new sessions', async (t) => {
  const { tap, journal, start, log } = await smallJournal(t);
  truncateSync(log, statSync(log).size - 5);
  const dumped = await rig.succeed(t, ['dump', journal]);
  assert.match(dumped.stderr, /ends in a torn record at byte \d+/);
  const { running, feed, event } = await start();
  assert.match((await event('journal-torn')).message, /00000001\.log, at byte \d+/);
  assert.equal(running.counters().journal.tornRecords, 1);
  await feed.orders(7);
  await tap.got(7);
  assert.ok((await tap.ended()).sequence > 7);
  assert.deepEqual(tap.sessions().map(tap.refs), [range(1, 6), [7]]);
  await running.stop();
  assert.equal((await rig.succeed(t, ['dump', journal])).stdout.trim().split('\n').length, 7);
});

test('damage is named with its place, and nothing after it is read as data', async (t) => {
  const { tap, journal, start, log } = await smallJournal(t);
  const bytes = readFileSync(log);
  bytes[bytes.indexOf(rig.orders(3)[0]) + 20] ^= 1;
  writeFileSync(log, bytes);
  const place = /00000001\.log is damaged at byte \d+: a frame whose checksum is wrong/;
  for (const command of ['dump', 'journal']) {
    const { status, stderr } = await runCli(t, [command, journal]);
    assert.equal(status, 1);
    assert.match(stderr, place);
  }
  assert.equal((await runCli(t, ['dump', journal])).stdout.trim().split('\n').length, 2);
  const { feed, event } = await start();
  assert.match((await event('journal-damaged')).message, place);
  await feed.orders(3, 4);
  await tap.got(8);
  assert.deepEqual(tap.refs(tap.sessions()[1]), [3, 4]);
});

test("a folder with another program's logs is refused, and they are left as they are", async (t) => {
  const journal = temporaryFolder(t);
  const path = join(journal, '20260105.log');
  writeFileSync(path, 'the job has started\n');
  await assert.rejects(rig.startRig(t, 'true : drop()', { journal }), /20260105\.log, which is no file of a/);
  assert.deepEqual(filesOf(journal), [path]);
});

test('a file of a later format version is refused, and left as it is', async (t) => {
  const { start, log } = await smallJournal(t);
  const bytes = readFileSync(log).fill(9, 8, 9);
  writeFileSync(log, bytes);
  await assert.rejects(start(), /00000001\.log has format version 9, and this release reads 1/);
  assert.deepEqual(readFileSync(log), bytes);
});

test("a checkpoint with another release's layout is passed over, and the state is rebuilt from the log", async (t) => {
  const { tap, journal, start } = await smallJournal(t, 'seen == 0 or seen == 7');
  await (await start()).running.suspend();
  const [path] = filesOf(journal, '.checkpoint');
  const saved = readCheckpoint(new FolderDisk(journal), { name: basename(path), bytes: statSync(path).size });
  saved.engine[10] ^= 1;
  writeFileSync(path, Buffer.concat(fileParts(await checkpointFrames(saved, false))));
  const { feed, events } = await start();
  await feed.orders(7, 9);
  await tap.got(2);
  assert.deepEqual(numbered(tap), [
    [1, 1],
    [2, 8],
  ]);
  assert.deepEqual(
    events.filter(({ level }) => level === 'error'),
    [],
  );
});

test('a limit bounds the folder, and a restart and the commands go on from what is left', async (t) => {
  const tap = await rig.openTap(t);
  const site = await journalled(
    t,
    `port 1 = ${tap.url}\nvar seen\ntrue : seen <- inc()\nseen == 0 or seen == 40000 : fwd(1)`,
    ['--journal-limit', '512K', ...rig.PATIENT],
  );
  const first = await site.start();
  for (let at = 1; at < 40_000; at += 1000) {
    await site.feed.orders(at, at + 999);
    assert.ok(folderBytes(site.folder) <= 512 << 10);
  }
  const { messages, journal } = await first.counts('SIGUSR2');
  assert.deepEqual([messages, journal.failures, journal.bytes > 256 << 10], [40_000, 0, true]);
  const second = await site.start();
  await site.feed.orders(40_001);
  await tap.got(2);
  assert.deepEqual(numbered(tap), [
    [1, 1],
    [2, 40_001],
  ]);
  await second.counts();
  const { stdout, stderr } = await rig.succeed(t, ['journal', site.folder, '--json']);
  assert.match(stderr, /start has been removed/);
  assert.equal(JSON.parse(stdout).ports[1], 1);
});

function mountSmallDisk(t) {
  const folder = join(temporaryFolder(t), 'disk');
  mkdirSync(folder);
  try {
    execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=2m', 'tmpfs', folder], { stdio: 'ignore' });
    return folder;
  } catch {
    return t.skip('needs the right to mount a file system');
  }
}

test('a full disk is an error event and stops no message, and the journal goes on once there is room', async (t) => {
  const disk = mountSmallDisk(t);
  if (disk === undefined) return;
  try {
    const tap = await rig.openTap(t);
    const [journal, filler] = [join(disk, 'journal'), join(disk, 'filler')];
    const text = `port 1 = ${tap.url}\ntrue : fwd(1)`;
    const { running, feed, event } = await rig.startRig(t, text, { journal });
    assert.throws(() => writeFileSync(filler, Buffer.alloc(4 << 20)), { code: 'ENOSPC' });
    await feed.orders(1, 600);
    await tap.got(600);
    assert.match((await event('journal-failed')).message, /the disk is full/);
    assert.equal(running.counters().journal.up, 0);
    rmSync(filler);
    await event('journal-back');
    await running.suspend();

    const second = await rig.startRig(t, text, { journal });
    await second.feed.orders(601);
    await tap.got(601);
    await second.running.stop();
    assert.deepEqual(numbered(tap).at(-1), [601, 601]);
    const { status, stderr } = await runCli(t, ['dump', journal]);
    assert.equal(status, 1);
    assert.match(stderr, /lacks a stretch of the feed/);
  } finally {
    execFileSync('umount', ['--lazy', disk]);
  }
});

test("teams' sets and their sessions outlast kill -9, and neither folder can be shared", async (t) => {
  const tap = await rig.openTap(t);
  const [state, secrets] = [temporaryFolder(t), temporaryFolder(t)];
  const token = 'a-token-of-team-alpha-0123456789';
  writeFileSync(join(secrets, 'tokens'), `alpha ${token}\n`, { mode: 0o600 });
  const site = await journalled(t, '', [
    '--control',
    '127.0.0.1:0',
    '--state',
    state,
    '--tokens',
    join(secrets, 'tokens'),
  ]);
  const first = await site.start();
  const [, control] = await first.waitFor(/control (\S+)/);
  const input = `port desk = ${tap.url}\ntrue : fwd(desk)`;
  await rig.succeed(t, ['ctl', 'put', 'one', '-', '--control', control], {
    input,
    env: { ...process.env, ITCHSWITCH_TOKEN: token },
  });
  await site.feed.orders(1, 2);
  await tap.got(2);
  assert.match(await (await fetch(new URL('/metrics', control))).text(), /^itchswitch_journal_up 1$/m);
  assert.match((await rig.succeed(t, ['ctl', 'counters', '--control', control])).stdout, /^journal +1 /m);

  const other = [site.rules.path, '--feed', `udp://127.0.0.1:${await freeUdpPort()}`];
  for (const flags of [
    ['--journal', site.folder],
    ['--state', state, '--control', '127.0.0.1:0'],
  ]) {
    const { status, stderr } = await runCli(t, ['run', ...other, ...flags]);
    assert.equal(status, 1);
    assert.ok(stderr.includes(`${flags[0]} ${flags[1]} is in use by another switch`), stderr);
  }

  await first.stop('SIGKILL');
  const second = await site.start();
  await site.feed.orders(1, 3);
  await eventually(() => tap.refs().includes(3));
  assert.deepEqual([tap.sessions().length, numbered(tap).at(-1)], [1, [3, 3]]);
  await second.counts();
  const out = temporaryFolder(t);
  await rig.succeed(t, ['journal', site.folder, '--out', out]);
  assert.equal(statSync(join(out, 'alpha/desk.itch')).size, 3 * 38);
});
