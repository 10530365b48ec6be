import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { END, header, packet, range } from '../protocols/mold/wire.js';
import { eventually, freeUdpPort, startReady } from '../support/cli.js';
import * as rig from './rig.js';

const IMPATIENT = { gapTimeoutMs: 10 };

/** The numbers of the messages that each session brought, and the number in its end. */
function numbering({ packets, sessions }) {
  return sessions().map((name) => {
    const own = packets.filter(({ session }) => session === name);
    const numbers = own.flatMap(({ sequence, messages }) => messages.map((_, index) => sequence + index));
    return `${numbers.join(' ')} end ${own.find(({ count }) => count === END).sequence}`;
  });
}

async function dayWithLoss(feed) {
  await feed.orders(1, 2);
  await feed.orders(6, 7);
  await feed.end(8);
}

describe('a loss in the feed', { concurrency: 2 }, () => {
  const [GAP, CONTINUE, RENEWED] = [['1 2 4 5 end 6'], ['1 2 3 4 end 5'], ['1 2 end 4', '1 2 end 3']];
  for (const [onLoss, plain, book] of [
    [undefined, CONTINUE, GAP],
    ['continue', CONTINUE, CONTINUE],
    ['gap', GAP, GAP],
    ['new-session', RENEWED, RENEWED],
  ]) {
    test(`with on-loss ${onLoss}, shows as the flag, the kind of port and its own option say`, async (t) => {
      const ports = [
        ['', plain],
        [' book', book],
        ['?on-loss=gap', GAP],
        ['?on-loss=continue book', CONTINUE],
        ['?on-loss=new-session', RENEWED],
      ];
      const taps = await Promise.all(ports.map(() => rig.openTap(t)));
      const text = ports
        .map(([suffix], at) => `port ${at} = ${taps[at].url}${suffix}\ntrue : fwd(${at})\n`)
        .join('');
      const { feed, port } = await rig.startRig(t, text, { ...IMPATIENT, onLoss, workers: 2 });
      await dayWithLoss(feed);
      for (const [at, [, expected]] of ports.entries()) {
        await taps[at].ended(expected.length - 1);
        assert.deepEqual(numbering(taps[at]), expected);
        assert.equal(port(`${at}`).feedLosses, expected === CONTINUE ? 0 : 1);
      }
    });
  }

  test('keeps its place in a queue, and no re-request fills it', async (t) => {
    const [tap, asker] = [await rig.openTap(t), await rig.openTap(t)];
    const text = `port 1 = ${tap.url}?on-loss=gap\ntrue : fwd(1)`;
    const { running, feed, port } = await rig.startRig(t, text, { ...IMPATIENT, serveRewind: rig.ANY_PORT });
    await running.pause('1');
    await dayWithLoss(feed);
    await eventually(() => port('1').queued === 4);
    await running.resume('1');
    const { session } = await tap.ended();
    assert.deepEqual(numbering(tap), GAP);
    for (const first of [3, 1, 4])
      asker.socket.send(header(first, 9, session), rig.portOf(running.serveRewind), '127.0.0.1');
    await asker.got(4);
    const replies = asker.packets.map(({ sequence, count }) => `${count} from ${sequence}`);
    assert.deepEqual(replies, ['2 from 1', '2 from 4']);
  });

  test('is announced by a heartbeat when no message follows', async (t) => {
    const tap = await rig.openTap(t);
    const { feed } = await rig.startRig(t, `port 1 = ${tap.url} book\ntrue : fwd(1)`, IMPATIENT);
    await feed.orders(1, 2);
    await feed.raw(header(9, 0));
    await eventually(() => tap.packets.some(({ sequence, count }) => sequence === 4 && count === 0));
  });

  for (const [onLoss, flags, printed] of [
    ['gap', [], [1, 2, 6, 7]],
    ['new-session', [], [1, 2]],
    ['new-session', ['--follow'], [1, 2, 6, 7]],
  ]) {
    test(`with ${onLoss}, ends subscribe ${flags.join('')} with status 1`, async (t) => {
      const url = `udp://127.0.0.1:${await freeUdpPort()}`;
      const subscriber = await startReady(t, ['subscribe', url, '--json', ...flags]);
      const { feed } = await rig.startRig(t, `port 1 = ${url}\ntrue : fwd(1)`, { ...IMPATIENT, onLoss });
      await dayWithLoss(feed);
      if (flags.length > 0) await subscriber.waitFor(/(order_ref.*\n.*){4}/).then(() => subscriber.stop());
      const { status, stdout, stderr } = await subscriber.done;
      assert.deepEqual(
        stdout
          .trim()
          .split('\n')
          .map((line) => Number(JSON.parse(line).order_ref)),
        printed,
      );
      assert.match(stderr, /lost 1 message \(sequence 3\)/);
      assert.equal(status, 1);
    });
  }
});

describe('messages that may be missing with no gap in the feed', { concurrency: true }, () => {
  const silence = () => sleep(3100);
  /** Each is played once messages 1 and 2 have come through. */
  const FAULTS = {
    'a session that is replaced without its end': {
      async play({ feed }) {
        await silence();
        await feed.orders(1, 1, { session: 'NEXT' });
        await feed.end(2, 'NEXT');
      },
      counter: 'brokenSessions',
      continue: ['1 2 end 3', '1 end 2'],
      gap: ['1 2 end 4', '1 end 2'],
      'new-session': ['1 2 end 4', '1 end 2'],
    },
    'a session that starts over without its end': {
      async play({ feed }) {
        await silence();
        await feed.orders(1, 3, { stock: 'MSFT' });
        await feed.end(4);
      },
      counter: 'brokenSessions',
      continue: ['1 2 3 end 4'],
      gap: ['1 2 4 end 5'],
      'new-session': ['1 2 end 4', '1 end 2'],
    },
    'lines that differ': {
      async play({ other }) {
        await other.orders(1, 3, { stock: 'MSFT' });
        await other.end(4);
      },
      counter: 'mismatches',
      continue: ['1 2 3 end 4'],
      gap: ['1 2 4 end 5'],
      'new-session': ['1 2 end 4', '1 end 2'],
    },
  };

  for (const [name, { play, counter, ...expected }] of Object.entries(FAULTS)) {
    test(`ports show ${name} as on-loss says`, async (t) => {
      const choices = Object.keys(expected);
      const taps = await Promise.all(choices.map(() => rig.openTap(t)));
      const text = choices.map(
        (choice, at) => `port ${at} = ${taps[at].url}?on-loss=${choice}\ntrue : fwd(${at})\n`,
      );
      const feeds = [rig.ANY_PORT, rig.ANY_PORT];
      const { running, feed } = await rig.startRig(t, text.join(''), { feeds, workers: 2 });
      await feed.orders(1, 2);
      await taps[0].got(2);
      await play({ feed, other: await rig.openFeeder(t, running.feeds[1]) });
      for (const [at, choice] of choices.entries()) {
        await taps[at].ended(expected[choice].length - 1);
        assert.deepEqual(numbering(taps[at]), expected[choice], choice);
      }
      const counters = await running.stop();
      assert.deepEqual([counters[counter] > 0, counters.lost], [true, 0]);
    });

    test(`subscribe ends with status 1 after ${name}`, async (t) => {
      const subscriber = await startReady(t, ['subscribe', rig.ANY_PORT, rig.ANY_PORT, ...rig.PATIENT]);
      const [, a, b] = await subscriber.waitFor(/listening on (\S+) and (\S+)/);
      const [feed, other] = [await rig.openFeeder(t, a), await rig.openFeeder(t, b)];
      await feed.orders(1, 2);
      await eventually(() => subscriber.output().stdout !== '', 'the first messages');
      await play({ feed, other });
      const { status, stderr } = await subscriber.done;
      assert.match(stderr, /: 0 lost, .*others may be missing/);
      assert.equal(status, 1);
    });
  }
});

describe('the operator is told', { concurrency: 2 }, () => {
  test('of a late start', async (t) => {
    const run = await rig.startRun(t, [rig.ruleFile(t, 'true : drop()').path, '--feed', rig.ANY_PORT]);
    const feed = await rig.openFeeder(t, run.feeds[0]);
    await feed.orders(11, 20);
    await feed.orders(1, 10);
    await run.waitFor(/warning late-start: .* first 10 messages/);
    const { messages, missedAtStart, duplicates, lost } = await run.counts();
    assert.deepEqual([messages, missedAtStart, duplicates, lost], [10, 10, 0, 0]);
  });

  test('of lines that carry different feeds', async (t) => {
    const { running, feed, event } = await rig.startRig(t, 'true : drop()', {
      feeds: [rig.ANY_PORT, rig.ANY_PORT],
    });
    await feed.orders(1, 10);
    await (await rig.openFeeder(t, running.feeds[1])).orders(1, 10, { stock: 'MSFT' });
    assert.equal((await event('lines-differ')).level, 'error');
    assert.equal((await running.stop()).mismatches, 10);
  });

  test('of a feed of another format, though it is short, and not of one that fits', async (t) => {
    const { running, feed, events } = await rig.startRig(t, 'true : drop()');
    await feed.orders(1, 100);
    await feed.end(101);
    await feed.raw(packet(1, [Buffer.alloc(58, 'A\xff', 'latin1')], 'OPTIONS'));
    await running.stop();
    const [warning, ...others] = events.filter(({ kind }) => kind === 'wrong-format');
    assert.match(warning.message, /not ITCH 5\.0: 0 of the first 1 /);
    assert.deepEqual(others, []);
  });

  test('of a re-request for what has left the memory', async (t) => {
    const tap = await rig.openTap(t);
    const options = { serveRewind: rig.ANY_PORT, rewindBytes: 4096 };
    const { running, feed, event } = await rig.startRig(
      t,
      `port desk = ${tap.url}\ntrue : fwd(desk)`,
      options,
    );
    await feed.orders(1, 600);
    await tap.got(600);
    await eventually(() => {
      tap.socket.send(header(1, 5, tap.sessions()[0]), rig.portOf(running.serveRewind), '127.0.0.1');
      return running.counters().requestsExpired > 0;
    });
    const { level, port, first } = await event('request-expired');
    assert.deepEqual([level, port, first], ['error', 'desk', 1]);
  });
});

describe('the end of a session', { concurrency: 3 }, () => {
  const ends = (tap) => tap.packets.filter(({ count }) => count === END);

  test('is repeated while the switch serves re-requests for it', async (t) => {
    const tap = await rig.openTap(t);
    const { feed } = await rig.startRig(t, `port 1 = ${tap.url}\ntrue : fwd(1)`, {
      serveRewind: rig.ANY_PORT,
    });
    await feed.orders(1, 5);
    await feed.end(6);
    await eventually(() => ends(tap).length > 12, 'more ends', 20_000);
  });

  test('is repeated at shutdown, so a client whose request was lost can ask a second later', async (t) => {
    const tap = await rig.openTap(t);
    const { running } = await rig.startRig(t, `port 1 = ${tap.url}\ntrue : fwd(1)`, {
      serveRewind: rig.ANY_PORT,
    });
    await running.stop();
    await eventually(() => ends(tap).length > 6, 'more ends', 20_000);
  });

  test('is no longer repeated once a reload has given the address to another port', async (t) => {
    const tap = await rig.openTap(t);
    const portNamed = (name) => `port ${name} = ${tap.url}\ntrue : fwd(${name})`;
    const { running, rules } = await rig.startRig(t, portNamed('old'), { serveRewind: rig.ANY_PORT });
    for (const text of ['true : drop()', portNamed('new')]) {
      rules.save(text);
      await running.reload();
    }
    const isNew = ({ session }) => session === tap.sessions()[1];
    await eventually(() => tap.packets.filter(isNew).length > 1, 'a second heartbeat');
    assert.ok(tap.packets.slice(tap.packets.findIndex(isNew)).every(isNew));
  });

  for (const [when, cutShort] of [
    ['the next session', ({ feed }) => feed.end(11).then(() => feed.raw(header(1, 0, 'NEXT')))],
    ['a reload', ({ running, rules }) => (rules.save('true : drop()'), running.reload())],
    ['shutdown', ({ running }) => running.stop()],
  ]) {
    test(`takes in what a paused port still held at ${when}`, async (t) => {
      const tap = await rig.openTap(t);
      const started = await rig.startRig(t, `port 1 = ${tap.url}\ntrue : fwd(1)`);
      const { running, feed, port, event } = started;
      await feed.orders(1, 3);
      await tap.got(3);
      await running.pause('1');
      await feed.orders(4, 10);
      await eventually(() => port('1').queued === 7);
      await cutShort(started);
      assert.equal((await tap.ended()).sequence, 11);
      assert.deepEqual(tap.refs(), range(1, 3));
      assert.equal((await event('queue-overflow')).count, 7);
    });
  }
});
