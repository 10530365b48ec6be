import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { Origin } from '#source/common';
import { Packer, RewindResponder, RewindRing, Sequencer, Session } from '#source/protocols';
import { Random } from '#source/tools';
import { copyOf, END, Exchange, header, numbered, packet, range, span } from './wire.js';
import { runs, seed } from '../../support/seed.js';

const STEP_NS = 100_000;

/**
 * A publisher, faulty lines and a subscriber on a fake clock. The subscriber checks that messages and losses together
 * count up from 1. Gives its counters, and the numbers that reached it on any line.
 */
function simulate({
  seed,
  messages,
  perStep,
  packs,
  loss,
  copies = 0,
  jitterSteps = 0,
  rewind = false,
  holdBytes,
}) {
  const random = new Random(seed);
  const chance = (share) => random.below(1000) < 1000 * share;
  const clock = { nowNs: 0 };
  const origin = new Origin();
  const inFlight = new Map();
  const arrived = new Uint8Array(messages + 1);
  let [step, next, ended] = [0, 1, false];
  const link = (deliver) => ({
    takePacket(view, start, end) {
      const bytes = span(copyOf(view, start, end));
      for (let left = chance(copies) ? 2 : 1; left > 0; left--) {
        if (view.getUint16(start + 18) !== END && chance(loss)) continue;
        const due = step + 1 + random.below(jitterSteps + 1);
        if (!inFlight.has(due)) inFlight.set(due, []);
        inFlight.get(due).push(() => deliver(...bytes));
      }
    },
  });
  const responder = new RewindResponder(clock);
  const replies = link((...bytes) => sequencer.acceptReply(...bytes, origin));
  const requests = link((...bytes) => {
    const length = responder.answer(...bytes, origin);
    if (length > 0) replies.takePacket(responder.reply, 0, length);
  });
  const takeBlocks = (view, start, end) => {
    for (let at = start; at < end; at += 2 + view.getUint16(at)) assert.equal(view.getUint32(at + 2), next++);
    return end;
  };
  const onLoss = (first, count) => {
    assert.equal(first, next);
    next += count;
  };
  const events = { onLoss, onSessionEnd: () => (ended = true) };
  const sequencer = new Sequencer({
    clock,
    sink: { takeBlocks },
    events,
    lines: packs.length,
    requests: rewind ? requests : undefined,
    holdBytes,
  });
  const [session, ring] = [Session.named('DAY'), new RewindRing(1 << 24)];
  let offered = 0;
  const packers = packs.map((pack, line) => {
    const sink = link((view, start, end) => {
      const [first, count] = [view.getUint32(start + 14), view.getUint16(start + 18) % END];
      arrived.fill(1, first, first + count);
      offered += count;
      sequencer.accept(view, start, end, origin, line);
    });
    return new Packer({ clock, sink, mtu: 1400, pack, session, ring });
  });
  responder.serve(packers[0], ring);
  sequencer.accept(...span(header(1, 0)), origin);
  const block = new DataView(new ArrayBuffer(64));
  for (let sent = 0; !ended; clock.nowNs = ++step * STEP_NS) {
    for (const last = Math.min(messages, sent + perStep); sent < last;) {
      const length = 4 + (++sent % 47);
      block.setUint16(0, length);
      block.setUint32(2, sent);
      ring.append(block, 0, 2 + length);
      for (const packer of packers) packer.add(block, 0, 2 + length);
    }
    for (const packer of packers) packer[sent === messages ? 'end' : 'flush']();
    for (const deliver of inFlight.get(step) ?? []) deliver();
    inFlight.delete(step);
    sequencer.poll();
  }
  assert.equal(next, messages + 1);
  assert.equal(sequencer.counters.messages + sequencer.counters.lost, messages);
  return { ...sequencer.counters, offered, reached: arrived.reduce((sum, seen) => sum + seen) };
}

const faults = fc.record({
  seed: fc.nat(),
  messages: fc.integer({ min: 1, max: 2000 }),
  perStep: fc.integer({ min: 1, max: 100 }),
  packs: fc.array(fc.constantFrom(1, 2, 3, 7, 100), { minLength: 1, maxLength: 2 }),
  loss: fc.constantFrom(0, 0.01, 0.05, 0.2),
  copies: fc.constantFrom(0, 0.2),
  jitterSteps: fc.constantFrom(0, 3, 60),
});

test('just the messages that no line brought are lost, and every other copy is a duplicate', () => {
  const check = (options) => {
    const { messages, duplicates, offered, reached } = simulate(options);
    assert.deepEqual([messages, duplicates], [reached, offered - reached]);
  };
  fc.assert(fc.property(faults, check), runs(100));
});

test('with re-requests nothing is lost, though they are lost, doubled and delayed too', () => {
  // At 20% each way, a dozen tries in a row do fail now and then.
  const check = (options) =>
    simulate({ ...options, loss: Math.min(options.loss, 0.1), rewind: true }).lost === 0;
  fc.assert(fc.property(faults, check), runs(60));
});

test('recovery keeps up with 5% loss on each of two lines at a million packets a second', () => {
  const { lost, recovered, requests } = simulate({
    seed,
    messages: 150_000,
    perStep: 100,
    packs: [1, 1],
    loss: 0.05,
    jitterSteps: 2,
    rewind: true,
  });
  assert.equal(lost, 0);
  assert.ok(recovered > 250 && requests < 1.5 * recovered, `${requests} requests for ${recovered} messages`);
});

test('order and counts hold when the store overflows again and again', () => {
  const { overflows } = simulate({
    seed,
    messages: 100_000,
    perStep: 1000,
    packs: [1, 9],
    loss: 0.1,
    jitterSteps: 20,
    holdBytes: 1 << 18,
  });
  assert.ok(overflows > 10);
});

const sequences = fc.oneof(
  { weight: 5, arbitrary: fc.nat(40) },
  fc.nat(8).map((step) => 3e6 + step),
  fc.nat(4).map((step) => 2 ** 52 - step),
);
const sessions = fc.constantFrom('DAY', 'DAY', 'DAY', 'DAY', 'NEW', 'THIRD');
const sound = fc
  .tuple(sequences, fc.constantFrom(0, 1, 1, 1, 2, 5, 12, END), sessions)
  .map(([first, count, session]) => {
    if (first === 0 && count % END > 0) return packet(0, [Buffer.from('loose')], session);
    return count % END === 0 ? header(first, count, session) : numbered(first, first + count - 1, session);
  });
const cut = fc.tuple(sound, fc.nat()).map(([bytes, at]) => bytes.subarray(0, at % bytes.length));
const miscounted = fc
  .tuple(sound, fc.nat(9))
  .map(([bytes, extra]) => Buffer.concat([bytes, Buffer.alloc(extra + 1, 1)]));
const anyPacket = fc.oneof(
  { weight: 12, arbitrary: sound },
  cut,
  miscounted,
  fc.uint8Array({ maxLength: 40 }),
);
const action = fc.oneof(
  { weight: 8, arbitrary: fc.tuple(fc.constantFrom('a', 'a', 'b', 'reply'), anyPacket) },
  fc.tuple(fc.constant('wait'), fc.constantFrom(1, 12, 12, 3000)),
);

test('no run of packets breaks the order or the counts, or leaks held memory', () => {
  const check = (actions, rewind, isCapture) => {
    const exchange = new Exchange({ lines: 2, rewind, isCapture, gapTimeoutMs: 20, holdBytes: 1 << 18 });
    for (const [name, argument] of actions) exchange[name](argument);
    let [next, messages, lost] = [undefined, 0, 0];
    for (const line of exchange.finish().take()) {
      const words = line.split(/[ -]/);
      if (words[0] === 'start') {
        assert.equal(next, undefined);
        next = Number(words.at(-1));
      } else if (words[0] === 'ended' || words[0] === 'silent') next = undefined;
      else if (words[0] === 'loose') messages++;
      else if (words[0] === 'lost') {
        assert.equal(Number(words[1]), next);
        lost += Number(words.at(-2)) + 1 - next;
        next = Number(words.at(-2)) + 1;
      } else if (!['gap', 'ask', 'ignored'].includes(words[0])) {
        assert.deepEqual(words.map(Number), range(next, (next += words.length) - 1));
        messages += words.length;
      }
    }
    const { counters, sequencer } = exchange;
    assert.deepEqual([counters.messages, counters.lost, sequencer.held], [messages, lost, 0]);
    if (isCapture) assert.deepEqual([...sequencer.store.recordsInChunk], [0, 0]);
  };
  fc.assert(
    fc.property(fc.array(action, { maxLength: 60, size: 'max' }), fc.boolean(), fc.boolean(), check),
    runs(400),
  );
});
