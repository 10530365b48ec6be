import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { copyBytes } from '#source/common';
import { runs } from '../support/seed.js';

const UNTOUCHED = 0xa5;
/** Mostly the bytes that make a word read as a NaN, an infinity, a negative zero or a subnormal number. */
const awkwardByte = fc.oneof(fc.constantFrom(0x00, 0x01, 0x7f, 0x80, 0xf0, 0xf4, 0xf8, 0xff), fc.nat(255));

test('copyBytes copies every bit of its range, at any length and alignment, and writes nothing else', () => {
  const bytes = fc.array(awkwardByte, { maxLength: 130, size: 'max' });
  const property = fc.property(bytes, fc.nat(9), fc.nat(9), fc.nat(9), (wanted, start, at, spare) => {
    const from = Uint8Array.from([...Array(start).fill(0), ...wanted]);
    const to = new Uint8Array(at + wanted.length + spare).fill(UNTOUCHED);
    const expected = to.slice();
    expected.set(wanted, at);
    const after = copyBytes(new DataView(from.buffer), start, from.length, new DataView(to.buffer), at);
    assert.equal(after, at + wanted.length);
    assert.deepEqual(to, expected);
  });
  fc.assert(property, runs(5000));
});
