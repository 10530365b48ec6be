import assert from 'node:assert/strict';
import { test } from 'node:test';
import { END, Exchange, header, numbered, packet } from './wire.js';

function counted({ counters }, expected) {
  assert.deepEqual({ ...counters }, { ...counters, ...expected });
}

test('messages before the first packet come from the other line', () => {
  const exchange = new Exchange({ lines: 2 }).a(numbered(4, 5)).b(numbered(1, 5));
  assert.deepEqual(exchange.take(), ['start DAY at 1', 'gap 1-3', '1 2 3', '4 5']);
  counted(exchange, { messages: 5, duplicates: 2, lost: 0, missedAtStart: 0 });
});

test('messages before the first packet are asked for', () => {
  const exchange = new Exchange({ rewind: true }).a(numbered(4, 5)).reply(numbered(1, 3));
  assert.deepEqual(exchange.take(), ['start DAY at 1', 'gap 1-3', 'ask 1-3 at 0', '1 2 3', '4 5']);
});

test('up to number 65,536, those that nothing brings are lost', () => {
  const exchange = new Exchange({ lines: 2 }).a(numbered(65_536)).wait(10);
  counted(exchange, { messages: 1, lost: 65_535, missedAtStart: 0 });
});

for (const [why, options, first] of [
  ['one line', {}, 4],
  ['a high number', { lines: 2, rewind: true }, 65_537],
]) {
  test(`with ${why} it is a late start, and what came before is no duplicate`, () => {
    const exchange = new Exchange(options).a(numbered(first), numbered(first - 3, first + 1));
    assert.deepEqual(exchange.take(), [`start DAY at ${first}`, `${first}`, `${first + 1}`]);
    exchange.a(header(first + 2, END), numbered(first - 1, first));
    counted(exchange, { messages: 2, duplicates: 2, lost: 0, missedAtStart: first - 1 });
  });
}

test('a snapshot stands for the messages before the first packet', () => {
  const exchange = new Exchange({ lines: 2, hasSnapshot: true }).a(numbered(4));
  assert.deepEqual(exchange.take(), ['start DAY at 4', '4']);
  counted(exchange, { lost: 0, missedAtStart: 0 });
});

test('one byte that differs between the lines is found, however they pack', () => {
  const texts = ['first', 'second message', 'third'];
  for (const [index, text] of texts.entries()) {
    for (let at = 0; at < text.length; at++) {
      const [a, b] = [texts, texts].map((all) => all.map((each) => Buffer.from(each)));
      b[index][at] ^= 0x80;
      const exchange = new Exchange({ lines: 2 })
        .a(packet(1, a))
        .b(...b.map((one, n) => packet(1 + n, [one])));
      assert.equal(exchange.take().at(-1), `differ at ${index + 1}`);
      counted(exchange, { mismatches: 1 });
    }
  }
});

test('the lines are not compared across sessions', () => {
  const exchange = new Exchange({ lines: 2 }).a(numbered(1), header(2, END));
  counted(exchange.b(packet(1, [Buffer.from('other')], 'NEXT')), { messages: 2, mismatches: 0 });
});
