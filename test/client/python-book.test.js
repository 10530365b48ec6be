import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { END, header, packet } from '../protocols/mold/wire.js';
import { PlainBook, randomDay } from '../support/book.js';
import { eventually, freeUdpPort, startProgram } from '../support/cli.js';
import { needs, projectRoot } from '../support/environment.js';
import { seed } from '../support/seed.js';
import { startRig } from '../switch/rig.js';

function summaries(orders) {
  const best = (own, side, pick) => {
    const onSide = own.filter((order) => order.side === side);
    if (onSide.length === 0) return 'none';
    const price = pick(...onSide.map((order) => order.price));
    const shares = onSide.reduce((sum, order) => sum + (order.price === price ? order.shares : 0), 0);
    return `${(price / 10_000).toFixed(4)} x ${shares}`;
  };
  return [...new Set(orders.map(({ stock }) => stock))].sort().map((stock) => {
    const own = orders.filter((order) => order.stock === stock);
    return `${stock}: ${own.length} orders, best ${best(own, 'B', Math.max)} and ${best(own, 'S', Math.min)}`;
  });
}

test(
  'the Python example joins late, and ends with the whole book',
  needs({ tools: ['python3'] }),
  async (t) => {
    const day = randomDay(seed, 3000);
    const url = `udp://127.0.0.1:${await freeUdpPort()}`;
    const rules = `port desk = ${url} book\nstock != IBM : fwd(desk)`;
    const { running, feed } = await startRig(t, rules, { serveSnapshot: 'soup://127.0.0.1:0' });
    const send = async (from, to) => {
      for (let at = from; at < to; at += 20) await feed.raw(packet(at + 1, day.slice(at, at + 20)));
      await eventually(() => running.counters().messages === to);
    };

    await send(0, 1500);
    const script = join(projectRoot, 'subscribers/book.py');
    const python = startProgram(t, 'python3', [script, url, '--snapshot', running.serveSnapshot]);
    await python.waitFor(/^ready/m);
    await send(1500, 2000);
    await python.waitFor(/took a snapshot of [1-9]/);
    await send(2000, 3000);
    await feed.raw(header(3001, END));

    const { stdout, stderr } = await python.done;
    const expected = summaries(new PlainBook(day).list(({ stock }) => stock !== 'IBM'));
    assert.deepEqual(stdout.trimEnd().split('\n'), expected, stderr);
  },
);
