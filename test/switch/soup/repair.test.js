import assert from 'node:assert/strict';
import { test } from 'node:test';
import { BookRepair, FlatBook, HeldPort } from '#source/switch';
import { PlainBook, randomDay, seededDraw } from '../../support/book.js';
import { fromBlocks, toBlocks } from '../../support/messages.js';
import { runs, seed } from '../../support/seed.js';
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

test('a repair makes the book right, in time priority too, however far the feed has moved on', async () => {
  for (let run = 0; run < runs(60).numRuns; run++) {
    const draw = seededDraw(seed + run);
    const day = randomDay(seed + run, run === 0 ? 12_000 : 500);
    const [lost, resumed, compared] = [0, 1, 2].map(() => 4 + draw(day.length - 4)).sort((a, b) => a - b);
    const isSorted = run % 3 === 2;
    const [have, want] = [new FlatBook(), new FlatBook()];
    have.applyBlocks(toBlocks(day.slice(0, lost)));
    const repair = new BookRepair(have, want, have.end);
    have.applyBlocks(toBlocks(day.slice(resumed, compared)));
    const snapshot = snapshotOf(day.slice(0, compared));
    want.applyBlocks(toBlocks(isSorted ? bySymbol(snapshot) : snapshot));
    await repair.compare();
    eachBlock(day.slice(compared), (view, at) => repair.apply(view, at));

    const book = new PlainBook([...day.slice(0, lost), ...day.slice(resumed)], { isStrict: false });
    book.isStrict = true;
    const port = new HeldPort(
      { take: (view, start, end) => book.apply(Buffer.from(view.buffer, start + 2, end - start - 2)) },
      true,
    );
    port.isRepairing = true;
    eachBlock(
      fromBlocks(Buffer.concat(repair.blocks(new DataView(new ArrayBuffer(6))))),
      (view, start, end) => port.take(view, start, end, 0),
    );
    port.release(Infinity);
    const arrange = isSorted ? byQueue : (orders) => orders;
    assert.deepEqual(arrange(book.list()), arrange(new PlainBook(day).list()), `seed ${seed + run}`);
  }
});
