import assert from 'node:assert/strict';
import { test } from 'node:test';
import { findField, loadFormat } from '#source/format';

const itch = loadFormat();
const letter = (code) => String.fromCharCode(code);
const lengths = (format) =>
  format.messages.map((message) => letter(message.typeCode) + message.length).join(' ');
const places = (name) =>
  findField(itch, name)
    .spans.map((span) => `${letter(span.typeCode)}${span.bitOffset / 8}:${span.bitWidth / 8}`)
    .join(' ');

test('the default format, which the build parses, is just what its file gives', () => {
  assert.deepEqual(itch, loadFormat('itch50'));
});

test('ITCH 5.0 has its 23 messages, at the lengths of the specification', () => {
  const expected =
    'S12 R39 H25 Y20 L26 V35 W12 K28 J35 h21 A36 F40 E31 C36 X23 D19 U35 P44 Q40 B19 I50 N20 O48';
  assert.equal(lengths(itch), expected);
});

test('the short names cover the right messages, at the right offsets', () => {
  assert.equal(
    places('stock'),
    'R11:8 H11:8 Y11:8 L15:8 K11:8 J11:8 h11:8 A24:8 F24:8 P24:8 Q19:8 I28:8 N11:8 O11:8',
  );
  assert.equal(places('shares'), 'A20:4 F20:4 E19:4 C19:4 X19:4 U27:4 P20:4 Q11:8');
  assert.equal(places('price'), 'A32:4 F32:4 C32:4 U31:4 P32:4 Q27:4');
  assert.equal(places('order_ref'), 'A11:8 F11:8 E11:8 C11:8 X11:8 D11:8 U11:8 P11:8');
  assert.equal(places('side'), 'A19:1 F19:1 P19:1');
  assert.equal(places('mpid'), 'L11:4 F36:4');
});

test('add_order covers A and F, and every field of every message has a full name', () => {
  assert.equal(places('add_order.timestamp'), 'A5:6 F5:6');
  assert.equal(places('add_order_mpid.price'), 'F32:4');
  for (const { name, members } of itch.messages) {
    for (const member of members)
      assert.ok(findField(itch, `${name}.${member.name}`), `${name}.${member.name}`);
  }
});

test('the directory and the book follow the specification', () => {
  assert.equal(itch.directory.indirectTypes.map(letter).join(''), 'ECXDUB');
  assert.equal(itch.book.alwaysTypes.map(letter).join(''), 'SRHVW');
  const steps = itch.book.steps.map((step) => `${letter(step.typeCode)} ${step.effect}`).join(', ');
  assert.equal(steps, 'A add, F add, E reduce, C reduce, X reduce, D delete, U replace');
});

test('ITCH 4.1 is found by its bare name', () => {
  const expected = 'T5 S6 R20 H19 Y14 L20 A30 F34 E25 C30 X17 D13 U29 P38 Q34 B13 I44 N14';
  assert.equal(lengths(loadFormat('itch41')), expected);
});
