import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { END, header, packet } from '../protocols/mold/wire.js';
import { PlainBook, randomDay } from '../support/book.js';
import { eventually, freeUdpPort, startProgram } from '../support/cli.js';
import { needs, projectRoot, temporaryFolder } from '../support/environment.js';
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

const withPython = needs({ tools: ['python3'] });
const startBook = (t, args, options) =>
  startProgram(t, 'python3', [join(projectRoot, 'subscribers/book.py'), ...args], options);

/** A switch that is halfway through a day, and a way to start the example on its port. */
async function startDay(t, users) {
  const day = randomDay(seed, 3000);
  const cwd = temporaryFolder(t);
  const url = `udp://127.0.0.1:${await freeUdpPort()}`;
  const rules = `port desk = ${url} book\nstock != IBM : fwd(desk)`;
  const soupUsers = users && join(cwd, 'users');
  if (users) writeFileSync(soupUsers, users);
  const { running, feed } = await startRig(t, rules, { serveSnapshot: 'soup://127.0.0.1:0', soupUsers });
  const send = async (from, to) => {
    for (let at = from; at < to; at += 20) await feed.raw(packet(at + 1, day.slice(at, at + 20)));
    await eventually(() => running.counters().messages === to);
  };
  const subscribe = async (user, password) => {
    if (user) writeFileSync(join(cwd, 'a+b'), password);
    const { serveSnapshot } = running;
    const snapshot = user ? `${serveSnapshot.replace('//', `//${user}@`)}?password-file=a+b` : serveSnapshot;
    const python = startBook(t, [url, '--snapshot', snapshot], { cwd });
    await python.waitFor(/^ready/m);
    return python;
  };
  await send(0, 1500);
  return { day, feed, send, subscribe };
}

for (const [how, users, ...login] of [
  ['with no login'],
  ['as a user', 'anna s3cret desk', 'anna', Buffer.from('\ufeffs3cret\r\n', 'utf16le')],
]) {
  test(`the Python example joins late ${how}, and ends with the whole book`, withPython, async (t) => {
    const { day, feed, send, subscribe } = await startDay(t, users);
    const python = await subscribe(...login);
    await send(1500, 2000);
    await python.waitFor(/took a snapshot of [1-9]/);
    await send(2000, 3000);
    await feed.raw(header(3001, END));

    const { stdout, stderr } = await python.done;
    const expected = summaries(new PlainBook(day).list(({ stock }) => stock !== 'IBM'));
    assert.deepEqual(stdout.trimEnd().split('\n'), expected, stderr);
  });
}

test('the Python example says why its login was refused', withPython, async (t) => {
  const { send, subscribe } = await startDay(t, 'anna s3cret desk\nben s3cret other');
  let sent = 1500;
  for (const [reason, ...login] of [
    [/the user or the password is wrong/],
    [/the user or the password is wrong/, 'anna', 'guess'],
    [/no snapshot of this stream/, 'ben', '\ufeffs3cret\n'],
  ]) {
    const python = await subscribe(...login);
    await send(sent, (sent += 200));
    const { status, stderr } = await python.done;
    assert.equal(status, 1);
    assert.match(stderr, reason);
  }
});

test('the Python example refuses a wrong URL without a traceback', withPython, async (t) => {
  const [stream, server] = ['udp://127.0.0.1:0', 'soup://127.0.0.1:9'];
  for (const [reason, url, snapshot] of [
    [/write udp:\/\/HOST:PORT/, '127.0.0.1:31002', server],
    [/write udp:\/\/HOST:PORT/, 'udp://127.0.0.1:70000', server],
    [/write soup:\/\/HOST:PORT/, stream, 'soup://127.0.0.1'],
    [/password-file=FILE/, stream, 'soup://anna:s3cret@127.0.0.1:9'],
    [/at most 6 characters/, stream, 'soup://annabel@127.0.0.1:9'],
    [/No such file.*absent/, stream, `${server}?password-file=absent`],
  ]) {
    const { status, stderr } = await startBook(t, [url, '--snapshot', snapshot]).done;
    assert.notEqual(status, 0);
    assert.match(stderr, reason);
    assert.doesNotMatch(stderr, /Traceback|s3cret/);
  }
});
