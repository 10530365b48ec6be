import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { randomDay } from '../../support/book.js';
import { eventually, freeUdpPort, startReady } from '../../support/cli.js';
import { temporaryFolder } from '../../support/environment.js';
import { fromBlocks } from '../../support/messages.js';
import { runs, seed } from '../../support/seed.js';
import { ANY_SOUP, logInTo, openSoupServer } from '../../support/soup.js';
import { journalled } from '../journal/support.js';
import * as rig from '../rig.js';
import { assertSameBook, byQueue, sendDay, serveSnapshot, SESSION } from './books.js';
import { playDay } from './random-joins.js';

describe(
  'whoever joins, and whatever is lost and mended, the book is that of the whole feed',
  { concurrency: 2 },
  () => {
    for (let run = 1; run <= runs(6).numRuns; run++)
      test(`seed ${seed + run}`, (t) => playDay(t, seed + run));
  },
);

describe('snapshots between real processes', { concurrency: 2 }, () => {
  const day = randomDay(seed, 1200);

  test('if the server never answers, on-loss applies after the wait', async (t) => {
    const [exchange, tap] = await Promise.all([openSoupServer(t), rig.openTap(t)]);
    const rules = `port desk = ${tap.url}?on-loss=new-session book\ntrue : fwd(desk)`;
    const { feed, event } = await rig.startRig(t, rules, { snapshot: exchange.url, gapTimeoutMs: 0 });
    await sendDay(feed, day, 1, 100);
    await sendDay(feed, day, 111, 200);
    await event('snapshot-failed');
    assert.equal((await tap.ended()).sequence, 102);
    await eventually(() => tap.messages().length > 100);
    assert.equal(tap.sessions().length, 2);
  });

  test('a journal replays a late start, a new subscription, a kill in a mend and the next mend', async (t) => {
    const [exchange, bids, asks] = await Promise.all([openSoupServer(t), rig.openTap(t), rig.openTap(t)]);
    const first = `port bids = ${bids.url}?on-loss=continue book\nside == B : fwd(bids)\n`;
    const site = await journalled(t, first, [
      '--snapshot',
      exchange.url,
      '--serve-snapshot',
      ANY_SOUP,
      '--gap-timeout',
      0,
    ]);
    const before = await site.start();
    await sendDay(site.feed, day, 201, 400);
    await serveSnapshot(exchange, day, 250);
    await before.waitFor(/took a snapshot/);
    site.rules.save(`${first}port asks = ${asks.url}?on-loss=continue book\nside == S : fwd(asks)\n`);
    before.child.kill('SIGHUP');
    await before.waitFor(/reloaded/);
    await sendDay(site.feed, day, 451, 600);
    await exchange.nextLogin();
    await eventually(async () => {
      const { stdout } = await rig.succeed(t, ['dump', site.folder, '--json']);
      return stdout.includes(`${day[599].readUIntBE(5, 6)}`);
    }, 'the journal to hold message 600');
    await before.stop('SIGKILL');

    const after = await site.start('--serve-soup', ANY_SOUP, '--workers', 2);
    await sendDay(site.feed, day, 801, 1200);
    await serveSnapshot(exchange, day, 900);
    await after.waitFor(/mended/);
    const [, soup, snapshots] = await after.waitFor(/soup (soup:[^,\s]+), snapshot (soup:[^,\s]+)/);
    await site.feed.end(1201, SESSION);
    const streams = new Map();
    for (const [name, tap, side] of [
      ['bids', bids, 'B'],
      ['asks', asks, 'S'],
    ]) {
      assert.equal(tap.sessions().length, 1);
      const [whole, snapshot] = await Promise.all(
        [soup, snapshots].map((url) => logInTo(t, url, { session: tap.sessions()[0] })),
      );
      await Promise.all([whole.closed, snapshot.closed]);
      for (const messages of [whole.messages(), snapshot.messages()])
        assertSameBook(messages, day, (order) => order.side === side, byQueue);
      assert.equal(Number(snapshot.messages().at(-1).toString().slice(1)), whole.messages().length + 1);
      streams.set(name, whole.messages());
    }
    await after.counts();
    const out = temporaryFolder(t);
    await rig.succeed(t, ['journal', site.folder, '--out', out]);
    for (const [name, messages] of streams)
      assert.deepEqual(fromBlocks(readFileSync(join(out, `${name}.itch`))), messages);
  });

  test('a switch and then a subscriber join a replay over UDP, and end with the books of the file', async (t) => {
    const file = await rig.generateDay(t, 400_000);
    const [feed, desk] = [`udp://127.0.0.1:${await freeUdpPort()}`, `udp://127.0.0.1:${await freeUdpPort()}`];
    const rules = rig.ruleFile(t, `port desk = ${desk} book\ntrue : fwd(desk)`);
    const replay = await startReady(t, [
      'replay',
      file,
      '--to',
      feed,
      '--rate',
      '20k',
      '--serve-snapshot',
      ANY_SOUP,
    ]);
    const [, exchange] = await replay.waitFor(/snapshot (soup:\S+)/);
    const run = await rig.startRun(t, [
      rules.path,
      '--feed',
      feed,
      '--snapshot',
      exchange,
      '--serve-snapshot',
      ANY_SOUP,
      '--serve-rewind',
      rig.ANY_PORT,
    ]);
    await run.waitFor(/took a snapshot/);
    const [, rewind, snapshot] = await run.waitFor(/rewind (udp:[^,\s]+).*snapshot (soup:[^,\s]+)/);
    const out = join(rules.folder, 'desk.itch');
    await rig.succeed(t, [
      'subscribe',
      desk,
      '--snapshot',
      snapshot,
      '--rewind',
      rewind,
      '--out',
      out,
      ...rig.PATIENT,
    ]);
    assertSameBook(fromBlocks(readFileSync(out)), fromBlocks(readFileSync(file)));
  });
});
