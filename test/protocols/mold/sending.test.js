import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { Worker } from 'node:worker_threads';
import fc from 'fast-check';
import { Origin } from '#source/common';
import { Packer, RewindResponder, RewindRing, Session } from '#source/protocols';
import { toBlocks } from '../../support/messages.js';
import { copyOf, END, header, parse, range, span } from './wire.js';
import { runs } from '../../support/seed.js';

function show({ sequence, count, messages }) {
  const body = messages.map((message) => message.toString().trim()).join(' ');
  return `${sequence}: ${count === END ? 'end' : count === 0 ? 'heartbeat' : body}`;
}

function answer(responder, request, address = 1, port = 1) {
  const origin = Object.assign(new Origin(), { sourceAddress: address, sourcePort: port });
  const length = responder.answer(...span(request), origin);
  return length === 0 ? undefined : parse(copyOf(responder.reply, 0, length));
}

/** A packer with a ring and a responder, on a fake clock. */
function stream({ mtu = 1400, pack, ringBytes = 4096 } = {}) {
  const clock = { nowNs: 0 };
  const sent = [];
  const sink = {
    takePacket: (...bytes) => sent.push(`${clock.nowNs / 1e6} ms ${show(parse(copyOf(...bytes)))}`),
  };
  const ring = new RewindRing(ringBytes);
  const packer = new Packer({ clock, sink, mtu, pack, ring, session: Session.named('DAY') });
  const responder = new RewindResponder(clock);
  const stopServing = responder.serve(packer, ring);
  const keep = (text) => {
    const block = span(toBlocks([Buffer.from(text)]));
    ring.append(...block);
    return block;
  };
  return {
    clock,
    packer,
    responder,
    ring,
    stopServing,
    keep,
    add: (...texts) => texts.forEach((text) => packer.add(...keep(text))),
    ask: (sequence, count) => {
      const reply = answer(responder, header(sequence, count));
      return reply && show(reply);
    },
    wait(ms) {
      for (const untilNs = clock.nowNs + ms * 1e6; clock.nowNs < untilNs;) {
        clock.nowNs = Math.min(untilNs, clock.nowNs + packer.poll() * 1000);
      }
      packer.poll();
    },
    said: (...lines) => assert.deepEqual(sent.splice(0), lines),
  };
}

test('a packet holds as much as the mtu allows, to the byte', () => {
  const { add, packer, said } = stream({ mtu: 80 });
  add('a'.padEnd(28), 'b'.padEnd(28), 'c'.padEnd(28), 'd'.padEnd(29));
  packer.flush();
  packer.flush();
  said('0 ms 1: a b', '0 ms 3: c', '0 ms 4: d');
});

test('a packet leaves as soon as it has `pack` messages', () => {
  const { add, said } = stream({ pack: 2 });
  add('a', 'b', 'c', 'd', 'e');
  said('0 ms 1: a b', '0 ms 3: c d');
});

test('a message larger than the mtu goes alone, and one larger than a datagram leaves a gap', () => {
  const { add, ask, packer, said } = stream({ mtu: 80, ringBytes: 1 << 20 });
  add('a', 'b'.padEnd(500), 'c', 'd'.padEnd(65_500), 'e');
  packer.flush();
  said('0 ms 1: a', '0 ms 2: b', '0 ms 3: c', '0 ms 5: e');
  assert.deepEqual([packer.counters.oversized, packer.counters.unsendable], [1, 1]);
  assert.deepEqual(
    range(1, 5).map((first) => ask(first, 9)),
    ['1: a', '2: b', '3: c', undefined, '5: e'],
  );
});

test('a heartbeat follows each idle second, and the end is repeated', () => {
  const { add, packer, said, wait } = stream();
  wait(1500);
  add('a');
  packer.flush();
  wait(2100);
  said('1000 ms 1: heartbeat', '1500 ms 1: a', '2500 ms 2: heartbeat', '3500 ms 2: heartbeat');
  add('b');
  packer.end();
  wait(309);
  assert.equal(packer.finished, false);
  wait(1);
  said('3600 ms 2: b', ...[0, 10, 30, 70, 150, 310].map((ms) => `${3600 + ms} ms 3: end`));
  assert.equal(packer.finished, true);
});

test('dropped messages use up their numbers, are announced at once, and can be asked for', () => {
  const { add, ask, keep, packer, said, wait } = stream();
  add('a');
  keep('b');
  keep('c');
  packer.skip(2);
  wait(10);
  said('0 ms 1: a', '0 ms 4: heartbeat');
  assert.equal(ask(2, 2), '2: b c');
});

test('session names do not repeat', () => {
  const names = range(1, 10_000).map(() => Session.unique().name);
  assert.equal(new Set(names).size, names.length);
  assert.match(names[0], /^[0-9A-Z]{10}$/);
});

test('a request gets one packet, of published messages alone', () => {
  const { add, ask, packer } = stream({ mtu: 80 });
  add(...[...'abcde'].map((text) => text.padEnd(28)));
  assert.deepEqual([ask(1, 1), ask(2, 65_535), ask(4, 9), ask(5, 1)], ['1: a', '2: b c', '4: d', undefined]);
  packer.flush();
  assert.equal(ask(4, 9), '4: d e');
});

test('what cannot be served is ignored and counted', () => {
  const { add, packer, responder, stopServing } = stream();
  add(...range(1, 2000).map(String));
  packer.flush();
  const requests = [
    header(2000, 1).subarray(1),
    Buffer.concat([header(2000, 1), Buffer.of(0)]),
    header(2000, 0),
    header(2000, 1, 'OTHER'),
    header(0, 1),
    header(1, 1),
    header(2001, 1),
    header(2n ** 64n - 1n, 1),
  ];
  for (const request of requests) assert.equal(answer(responder, request), undefined);
  stopServing();
  assert.equal(answer(responder, header(2000, 1)), undefined);
  assert.deepEqual(
    { ...responder.counters },
    {
      requests: 9,
      messages: 0,
      replies: 0,
      malformed: 3,
      unknownSession: 2,
      expired: 1,
      unavailable: 3,
      rateLimited: 0,
    },
  );
});

test('a flood is limited by source, and changing ports does not lift the limit', () => {
  const { add, clock, packer, responder } = stream();
  add('a');
  packer.flush();
  const replies = (source) =>
    range(1, 10_000).filter((index) => answer(responder, header(1, 1), ...source(index))).length;
  assert.equal(
    replies(() => [1, 1]),
    1024,
  );
  clock.nowNs += 10e6;
  assert.equal(
    replies(() => [1, 1]),
    200,
  );
  assert.ok(replies((port) => [1, port]) <= 4096);
  // Any one source may share the flooder's bucket, by chance.
  assert.ok(range(2, 101).filter((address) => answer(responder, header(1, 1), address)).length >= 95);
});

test('an ended session is wanted while requests keep coming, but not for ever', () => {
  const { add, ask, clock, packer, ring } = stream();
  add('a');
  const wantedAfter = (ms) => ((clock.nowNs += ms * 1e6), ring.isWanted(clock));
  assert.equal(wantedAfter(5000), true);
  packer.end();
  assert.deepEqual([wantedAfter(2749), wantedAfter(1)], [true, false]);
  const wanted = range(1, 60).map(() => ask(1, 1) && wantedAfter(500));
  assert.equal(wanted.indexOf(false), 54);
});

test('no request fills a hole, and those on either side of it are served', () => {
  const { add, ask, packer, ring, responder } = stream();
  add('a', 'b');
  ring.appendHole();
  packer.skip(1);
  add('d');
  packer.flush();
  assert.deepEqual([ask(1, 9), ask(3, 9), ask(4, 9)], ['1: a b', undefined, '4: d']);
  assert.equal(responder.counters.expired, 0);
});

test('a ring gives back what it was given, and holds nearly its size', () => {
  const lengths = fc.array(fc.oneof({ weight: 30, arbitrary: fc.nat(60) }, fc.nat(3000)), {
    maxLength: 1500,
    size: 'max',
  });
  const check = (ringBytes, sizes, areEmpty) => {
    const { add, packer, responder, clock } = stream({ ringBytes });
    const texts = sizes.map((size, index) => (areEmpty ? '' : String(index).padEnd(size + 6)));
    add(...texts);
    packer.flush();
    let newerBytes = 0;
    for (let first = texts.length; first >= 1; first--) {
      clock.nowNs += 1e6;
      const reply = answer(responder, header(first, 5));
      if (reply)
        assert.deepEqual(reply.messages.map(String), texts.slice(first - 1, first - 1 + reply.count));
      newerBytes += Math.max(8, texts[first - 1].length + 2);
      const markBytes = texts.slice(Math.max(0, first - 17), first).join('').length + 16 * 8;
      assert.ok(
        reply || newerBytes + markBytes > 0.9 * ringBytes - 3000 * !areEmpty,
        `message ${first} is gone too soon`,
      );
    }
  };
  fc.assert(fc.property(fc.integer({ min: 1000, max: 40_000 }), lengths, fc.boolean(), check), runs(40));
});

test('a reader is never given a message that another thread is writing over', async (t) => {
  const ring = new RewindRing(1 << 14);
  const writer = new Worker(new URL('ring-writer.js', import.meta.url), { workerData: ring.memory });
  t.after(() => writer.terminate());
  await once(writer, 'message');
  const clock = { nowNs: 0 };
  const responder = new RewindResponder(clock);
  responder.serve({ session: Session.named('DAY'), mtu: 1400 }, new RewindRing(ring.memory));
  for (let round = 0; round < 20_000 || responder.counters.replies < 100; round++) {
    clock.nowNs += 1e6;
    const first = Math.max(1, ring.published - (round % 600));
    const messages = answer(responder, header(first, 100))?.messages ?? [];
    const isWhole = (bytes, index) =>
      bytes.length === 20 + ((first + index) % 23) &&
      bytes.readDoubleLE(0) === first + index &&
      bytes.readDoubleLE(bytes.length - 8) === first + index;
    assert.ok(messages.every(isWhole));
  }
});
