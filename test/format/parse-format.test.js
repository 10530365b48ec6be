import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { decodeSource } from '#source/common';
import { findField, parseFormat, readValue, wireValue } from '#source/format';
import { projectRoot } from '../support/environment.js';
import { writeValue } from '../support/messages.js';
import { runs } from '../support/seed.js';

const parse = (content) => parseFormat(decodeSource('own.p4', content));

function summary(format, name) {
  const { kind, match, scale, spans } = findField(format, name);
  return `${kind} ${match} ${scale} ${spans.map((span) => `${span.bitOffset}+${span.bitWidth}`).join()}`;
}

test('a P4_14 program with only query annotations is a format', () => {
  const format = parse(`
    #include "intrinsic.p4"
    #define PRICE_BITS 32
    header_type ipv4_t { fields { first: 96; src: 32; dstAddr: 32; options: *; } length: 20; max_length: 60; }
    header_type order_t { fields { kind: 8; shares: 32; stock: 64; price: PRICE_BITS; } }
    header_type scratch_t { fields { hops: 3 (saturating); } }
    header ipv4_t ipv4;
    header order_t order;
    metadata scratch_t scratch;
    parser start { extract(order); return select(latest.kind) { 0x41 : ingress; default: ingress; } }
    @query_field(order.shares)
    @pragma query_field_range(order.price, 32)
    @pragma query_field_exact order.stock 64
    @pragma query_field_lpm(ipv4.dstAddr)
    @pragma scale(order.price, 2)
    @query_counter(seen, 100)
    @pragma stage 3
    table forward { reads { order.stock : exact; } }`);
  assert.deepEqual(
    [format.framing, format.typeOffset, format.messages[0].length],
    ['datagram', undefined, 17],
  );
  assert.equal(summary(format, 'order.shares'), 'number any 0 8+32');
  assert.equal(summary(format, 'stock'), 'text exact 0 40+64');
  assert.equal(summary(format, 'PRICE'), 'number range 2 104+32');
  assert.equal(findField(format, 'ipv4.src').source, 'sourceAddress');
  assert.equal(findField(format, 'ipv4.dstAddr').source, 'destinationAddress');
  assert.deepEqual(format.counters, [{ name: 'seen', windowNs: 100_000 }]);
});

test('the headers of a P4_16 program follow one another in the order of their instances', () => {
  const format = parse(`
    #include <v1model.p4>
    const bit<16> ID_BITS = 16w12;
    typedef bit<(ID_BITS)> id_t;
    enum bit<3> Colour { RED = 0, GREEN = 1 }
    header udp_t { bit<16> a; bit<16> b; bit<32> rest; }
    header body_t { @name("x") id_t id; Colour colour; bool late; /* { */ @time bit<48> sent; }
    header shim_t { bit<8> version; }
    header unused_t { varbit<320> options; }
    struct headers_t { udp_t udp; shim_t shim; body_t body; }
    control Ingress(inout headers_t hdr) { apply { if (hdr.body.id > 3) { exit; } } }
    @query_field_exact(hdr.body.id, 12)
    V1Switch(Parser(), Ingress()) main;`);
  assert.equal(summary(format, 'body.id'), 'number exact 0 8+12');
  assert.equal(summary(format, 'late'), 'number any 0 23+1');
  assert.equal(format.timeField, findField(format, 'sent').id);
  assert.equal(findField(format, 'udp.b').source, 'destinationPort');
});

test('message types may be numbers, at any byte', () => {
  const format = parse(`
    @framing(moldudp64)
    @message_prefix header front_t { bit<8> flags; @type_byte bit<8> kind; }
    @message_type(0x10) header bid_t { @query_field bit<16> size; }
    header ask_t { bit<8> venue; @query_field bit<32> size; }
    @pragma message_type(ask, 17)`);
  assert.deepEqual([format.typeOffset, findField(format, 'type').kind], [1, 'number']);
  assert.equal(summary(format, 'size'), 'number any 0 16+16,24+32');
});

test('a file reads the same however an editor saved it', () => {
  const text = readFileSync(join(projectRoot, 'feeds/itch50.p4'), 'utf8');
  const pasted = text
    .replace(/"(\w+)"/g, '“$1”')
    .replaceAll('    ', '\u00a0\t')
    .replaceAll('\n', '\r\n');
  const copies = [
    Buffer.from(`\ufeff${pasted}`),
    Buffer.from(`\ufeff${pasted}`, 'utf16le'),
    Buffer.from(pasted, 'utf16le').swap16(),
    Buffer.from(pasted.replaceAll('“', '\x93').replaceAll('”', '\x94'), 'latin1'),
    text.replace(/\b(header|typedef|bit)\b/g, (word) => word.toUpperCase()),
  ];
  for (const copy of copies) assert.deepEqual(parse(copy), parse(text));
});

for (const [text, expected] of [
  ['', /own.p4:1:1: error: the format has no message header/],
  ['header a_t { bit<7> x; }', /:1:8: error: a is 7 bits long/],
  ['header a_t {\n  word_t x;\n}', /:2:10: error: x has no known, fixed width/],
  ['header a_t { bit<8> x }', /expected ";", but found "}"/],
  ['header a_t { bit<8> x; bit<8> X; }', /a.x is declared twice/],
  [
    'header a_t { bit<8> size; }\n@query_field(a.sise)',
    /:2:14: .*no message has a field a.sise[^]*did you mean a.size/,
  ],
  ['@query_feild(a.x) header a_t { bit<8> x; }', /did you mean @query_field\?/],
  ['header a_t { @query_field bit<72> x; }', /at most 64 bits/],
  ['header a_t { @query_field int<8> x; }', /must be unsigned/],
  ['header a_t { bit<4> x; @text bit<8> y; bit<4> z; }', /must start and end on a byte/],
  [
    '@message_type("A") header a_t { bit<8> x; } @message_type(65) header b_t { bit<8> x; }',
    /a has this type already/,
  ],
  ['@message_type("A") @extends(a) header a_t { bit<8> x; }', /extends itself/],
  ['@framing(tcp) header a_t { bit<8> x; }', /@framing\(moldudp64\)/],
  ['header a_t { bit<8> x; } /* open', /never ends/],
]) {
  test(`refused at its place: ${JSON.stringify(text)}`, () => {
    assert.throws(() => parse(text), { name: 'SourceError', exitStatus: 2, message: expected });
  });
}

test('a span reads back what was written, and its neighbours stay as they were', () => {
  const spans = fc.record({ bitOffset: fc.nat(40), bitWidth: fc.integer({ min: 1, max: 64 }) });
  const bytes = fc.uint8Array({ minLength: 16, maxLength: 16 });
  const holds = (span, content, bits) => {
    const view = new DataView(content.slice().buffer);
    const before = readValue(view, 1, span);
    const value = wireValue(BigInt.asUintN(span.bitWidth, bits));
    writeValue(view, 1, span, value);
    assert.equal(readValue(view, 1, span), value);
    writeValue(view, 1, span, before);
    assert.deepEqual(new Uint8Array(view.buffer), content);
  };
  fc.assert(fc.property(spans, bytes, fc.bigInt(0n, 2n ** 64n), holds), runs(500));
});
