import assert from 'node:assert/strict';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { END, header, packet, range } from '../../protocols/mold/wire.js';
import { eventually, freeUdpPort } from '../../support/cli.js';
import { temporaryFolder } from '../../support/environment.js';
import { fromBlocks, message } from '../../support/messages.js';
import * as rig from '../rig.js';
import { journalled, numbered, written } from './support.js';

const deletion = (order_ref) => message('D', { locate: 1, order_ref });

describe('a switch with a journal', { concurrency: 2 }, () => {
  test('has its orders, averages, sessions and recent messages back after kill -9', async (t) => {
    const [book, dear] = [await rig.openTap(t), await rig.openTap(t)];
    const rules = `port book = ${book.url} book\nport dear = ${dear.url}\norder_ref <= 2 : fwd(book)\nprice > avg(price, 3) : fwd(dear)`;
    const site = await journalled(t, rules, ['--serve-rewind', rig.ANY_PORT]);
    const first = await site.start('--workers', 2);
    for (const [index, price] of [10, 50, 30].entries())
      await site.feed.orders(index + 1, index + 1, { price });
    await written(t, site.folder, 3);
    await first.stop('SIGKILL');

    const second = await site.start();
    await site.feed.orders(4, 4, { price: 35 });
    await site.feed.orders(5, 5, { price: 45 });
    await site.feed.raw(packet(6, [deletion(3), deletion(1)]));
    await Promise.all([book.got(3), dear.got(2)]);
    assert.deepEqual(numbered(book), [
      [1, 1],
      [2, 2],
      [3, 1],
    ]);
    assert.deepEqual(numbered(dear), [
      [1, 2],
      [2, 5],
    ]);
    assert.equal(book.sessions().length, 1);
    assert.match(second.output().stderr, /goes on from its journal, at message 4 of the feed\n/);

    const asker = await rig.openTap(t);
    asker.socket.send(header(1, 3, book.sessions()[0]), rig.portOf(second.rewind), '127.0.0.1');
    await asker.got(3);
    assert.deepEqual(asker.messages(), book.messages());
  });

  test('keeps its sessions after a burst of short packets, which share records of the log', async (t) => {
    const tap = await rig.openTap(t);
    const site = await journalled(t, `port 1 = ${tap.url}\ntrue : fwd(1)`);
    const first = await site.start();
    first.child.kill('SIGSTOP');
    for (let sequence = 1; sequence <= 100; sequence++) await site.feed.orders(sequence);
    first.child.kill('SIGCONT');
    await tap.got(100);
    await first.counts('SIGUSR2');

    await site.start();
    await site.feed.orders(101);
    await tap.got(101);
    assert.deepEqual([tap.sessions().length, numbered(tap).at(-1)], [1, [101, 101]]);
  });

  test('leaves sessions open on SIGUSR2, takes new rules at the restart, and ends them on SIGTERM', async (t) => {
    const tap = await rig.openTap(t);
    const site = await journalled(t, `port 1 = ${tap.url}?on-loss=gap\ntrue : fwd(1)`, ['--gap-timeout', 5]);
    const first = await site.start();
    await site.feed.orders(1, 3);
    assert.equal((await first.counts('SIGUSR2')).messages, 3);
    site.rules.save(`port 1 = ${tap.url}?on-loss=gap\norder_ref != 7 : fwd(1)`);

    const second = await site.start();
    assert.ok(tap.packets.every(({ count }) => count !== END));
    await site.feed.orders(6, 8);
    await tap.got(5);
    const { messages, lost } = await second.counts('SIGTERM');
    assert.deepEqual({ messages, lost }, { messages: 3, lost: 2 });
    assert.deepEqual(numbered(tap), [
      [1, 1],
      [2, 2],
      [3, 3],
      [5, 6],
      [6, 8],
    ]);
    assert.equal((await tap.ended()).sequence, 7);

    const third = await site.start();
    await site.feed.orders(9);
    await tap.got(6);
    assert.deepEqual(tap.refs(tap.sessions()[1]), [9]);
    await third.counts();

    const out = temporaryFolder(t);
    const report = JSON.parse(
      (await rig.succeed(t, ['journal', site.folder, '--out', out, '--json'])).stdout,
    );
    assert.deepEqual([report.messages, report.lost, report.ports], [7, 2, { 1: 6 }]);
    assert.deepEqual(fromBlocks(readFileSync(join(out, '1.itch'))), tap.messages());
    const changes = report.history.filter(({ kind }) => kind === 'rules');
    assert.deepEqual(
      changes.map(({ version, ports }) => [version, ports[1].messages]),
      [
        [1, 0],
        [2, 3],
      ],
    );
    assert.match(readFileSync(join(out, 'rules/2.txt'), 'utf8'), /order_ref != 7/);
  });

  test('keeps a port paused, with what the pause held back', async (t) => {
    const tap = await rig.openTap(t);
    const options = { journal: temporaryFolder(t) };
    const text = `port 1 = ${tap.url}\ntrue : fwd(1)`;
    const first = await rig.startRig(t, text, options);
    await first.feed.orders(1, 2);
    await tap.got(2);
    await first.running.pause('1');
    await first.feed.orders(3, 5);
    await first.running.suspend();

    const { running, feed, port } = await rig.startRig(t, text, options);
    await feed.orders(6);
    await eventually(() => port('1').queued === 4);
    assert.equal(port('1').paused, 1);
    await running.resume('1');
    await tap.got(6);
    assert.deepEqual(
      numbered(tap),
      range(1, 6).map((number) => [number, number]),
    );
    tap.assertGapless();
    assert.equal(tap.sessions().length, 1);
  });

  test('starts though a port of the rules in its journal cannot be had any more', async (t) => {
    const tap = await rig.openTap(t);
    const journal = temporaryFolder(t);
    const text = `port 1 = ${tap.url}\ntrue : fwd(1)`;
    const serveSoup = 'soup://127.0.0.1:0';
    const first = await rig.startRig(t, `${text}\nport 2 = soup:`, { journal, serveSoup });
    await first.feed.orders(1);
    await first.running.suspend();
    await assert.rejects(rig.startRig(t, `${text}\nport 2 = soup:`, { journal }), /needs --serve-soup/);
    await (await rig.startRig(t, text, { journal })).feed.orders(2);
    await tap.got(2);
    assert.deepEqual(numbered(tap), [
      [1, 1],
      [2, 2],
    ]);
  });

  test("starts though the token of a NATS port in its journal's rules is gone", async (t) => {
    const tap = await rig.openTap(t);
    const [journal, token] = [temporaryFolder(t), join(temporaryFolder(t), 'token')];
    const text = `port 1 = ${tap.url}\ntrue : fwd(1)`;
    const withNats = `${text}\nport 2 = nats://127.0.0.1:${await freeUdpPort()}/itch?token-file=${token}`;
    writeFileSync(token, 'secret');
    const first = await rig.startRig(t, withNats, { journal });
    await first.feed.orders(1);
    rmSync(token);
    await first.running.reload();
    await first.running.suspend();
    await assert.rejects(rig.startRig(t, withNats, { journal }), /port 2: .*token-file/);
    await (await rig.startRig(t, text, { journal })).feed.orders(2);
    await tap.got(2);
    tap.assertGapless();
    assert.equal(tap.sessions().length, 1);
  });

  test('forgets the day when it comes back to another session of the feed', async (t) => {
    const tap = await rig.openTap(t);
    const options = { journal: temporaryFolder(t) };
    const text = `port 1 = ${tap.url}\nvar seen\ntrue : seen <- inc()\nseen < 2 : fwd(1)`;
    const first = await rig.startRig(t, text, options);
    await first.feed.orders(1, 4);
    await first.running.suspend();
    const second = await rig.startRig(t, text, options);
    await second.feed.orders(1, 4, { session: 'NEXT' });
    await tap.got(4);
    await tap.ended();
    assert.deepEqual(tap.sessions().map(tap.refs), [
      [1, 2],
      [1, 2],
    ]);
  });
});
