import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MessageChannel } from 'node:worker_threads';
import { Origin } from '#source/common';
import { BookRepair, FlatBook, HeldPort, RepairSteps, SnapshotGate } from '#source/switch';
import { PlainBook, randomDay } from '../../support/book.js';
import { fromBlocks, message, toBlocks } from '../../support/messages.js';
import { runs, seed, seededDraw } from '../../support/seed.js';
import { byQueue, snapshotOf } from './books.js';

function eachBlock(messages, take) {
  const blocks = toBlocks(messages);
  const view = new DataView(blocks.buffer, blocks.byteOffset, blocks.length);
  for (let at = 0; at < blocks.length;) take(view, at, (at += 2 + view.getUint16(at)));
}

/** Nasdaq's own snapshots go symbol by symbol. */
const bySymbol = (messages) =>
  messages.toSorted(
    (a, b) =>
      (a[0] === 65 || a[0] === 70) * a.readUInt16BE(1) - (b[0] === 65 || b[0] === 70) * b.readUInt16BE(1),
  );

/** Without their times: a state that was missed is sent only if it says something new. */
const statesOf = (book) => new Map([...book.portState().states].map(([key, hex]) => [key, hex.slice(22)]));

test('a repair makes the book right, in time priority too, however far the feed moves on before it and between its parts', async () => {
  for (let run = 0; run < runs(60).numRuns; run++) {
    const draw = seededDraw(seed + run);
    const day = randomDay(seed + run, run === 0 ? 12_000 : 500);
    const [lost, resumed, compared, planned] = [0, 1, 2, 3]
      .map(() => 4 + draw(day.length - 4))
      .sort((a, b) => a - b);
    const isSorted = run % 3 === 2;
    const [have, want] = [new FlatBook(), new FlatBook()];
    have.applyBlocks(toBlocks(day.slice(0, lost)));
    const repair = new BookRepair(have, want, have.end);
    have.applyBlocks(toBlocks(day.slice(resumed, compared)));
    const snapshot = snapshotOf(day.slice(0, compared));
    want.applyBlocks(toBlocks(isSorted ? bySymbol(snapshot) : snapshot));
    await repair.compare();
    eachBlock(day.slice(compared, planned), (view, at) => repair.apply(view, at));

    const book = new PlainBook([...day.slice(0, lost), ...day.slice(resumed, planned)], { isStrict: false });
    const port = new HeldPort(
      { take: (view, start, end) => book.apply(Buffer.from(view.buffer, start + 2, end - start - 2)) },
      true,
    );
    port.isRepairing = true;
    const steps = new RepairSteps(repair.plan(new DataView(new ArrayBuffer(6))));
    let next = planned;
    do {
      const live = day.slice(next, (next += draw(12)));
      for (const bytes of live) book.apply(bytes);
      eachBlock(live, (view, start, end) => steps.follow(view, start, end));
      const part = fromBlocks(Buffer.concat(steps.take(8)));
      assert.ok(part.length <= 8);
      // The engine gives a book port no X for an order that has gone meanwhile.
      const isKnown = (bytes) => bytes[0] !== 88 || book.orders.has(Number(bytes.readBigUInt64BE(11)));
      eachBlock(part.filter(isKnown), (view, start, end) => port.take(view, start, end, 0));
      book.isStrict = true;
      port.release(Infinity);
      book.isStrict = false;
    } while (!steps.isDone);
    book.isStrict = true;
    for (const bytes of day.slice(next)) book.apply(bytes);
    assert.deepEqual(statesOf(book), statesOf(new PlainBook(day)), `seed ${seed + run}`);
    const arrange = isSorted ? byQueue : (orders) => orders;
    assert.deepEqual(arrange(book.list()), arrange(new PlainBook(day).list()), `seed ${seed + run}`);
  }
});

/** A gate that has the plan for 3,000 missing orders. `log` has its steps of a mend, and the length of each run. */
async function gateInRepair(t) {
  const { port1, port2 } = new MessageChannel();
  t.after(() => port1.close());
  const log = [];
  let lastId;
  const gate = new SnapshotGate({
    clock: { nowNs: 0 },
    channel: port1,
    counters: new Float64Array(100),
    report() {},
    log: {
      takeBlocks: (view, start, end) =>
        log.push(fromBlocks(Buffer.from(view.buffer, start, end - start)).length),
      decide({ kind, step, id }) {
        log.push(step ?? kind);
        lastId = id ?? lastId;
      },
    },
  });
  const add = (ref) => message('A', { order_ref: ref, side: 'B', shares: 1, stock: 'IBM', price: 1 });
  const want = new FlatBook();
  want.applyBlocks(toBlocks(Array.from({ length: 3000 }, (_, index) => add(index + 1))));
  const repair = new BookRepair(new FlatBook(), want, 0);
  await repair.compare();
  gate.decide({ kind: 'loss', first: 1, count: 3000 });
  port2.postMessage({ id: lastId, kind: 'ready' });
  gate.step();
  port2.postMessage({ id: lastId, kind: 'repair', plan: repair.plan(new DataView(new ArrayBuffer(6))) });
  assert.deepEqual(log.splice(0), ['begin', 'loss', 'check']);
  const feed = (ref) => eachBlock([add(ref)], (...block) => gate.takeBlocks(...block, new Origin()));
  return { gate, log, feed };
}

test('the feed goes on between the parts of a repair, and its new orders end up behind the missing ones', async (t) => {
  const { gate, log, feed } = await gateInRepair(t);
  let [live, written] = [0, 0];
  while (gate.isMending) {
    feed(5000 + live++);
    gate.step();
    const [fed, opening, count, closing] = log.splice(0);
    assert.deepEqual([fed, opening, closing], [1, 'repair', gate.isMending ? 'wait' : 'end']);
    assert.ok(count < 600);
    written += count;
  }
  assert.equal(written, 3000 + live);
});

test('a loss in the middle of a repair begins a new mend, once that repair is whole', async (t) => {
  const { gate, log } = await gateInRepair(t);
  gate.step();
  gate.decide({ kind: 'loss', first: 3001, count: 1 });
  assert.deepEqual(log.slice(-3), ['end', 'begin', 'loss']);
  assert.equal(
    log.filter(Number.isInteger).reduce((sum, count) => sum + count),
    3000,
  );
});
