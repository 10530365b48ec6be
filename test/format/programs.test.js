import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { findField, loadFormat, parseFormat } from '#source/format';
import { runCli } from '../support/cli.js';
import { temporaryFolder } from '../support/environment.js';

const parse = (text) => parseFormat({ name: 'own.p4', text });
const layoutOf = ({ messages }) =>
  messages[0].members.map(({ name, bitOffset, bitWidth }) => `${name}@${bitOffset}+${bitWidth}`).join(' ');
const layout = (text) => layoutOf(parse(text));
const refused = (text, message) => assert.throws(() => parse(text), { name: 'SourceError', message });

test('a listing may be numbered, and may leave out its last fields', () => {
  const lines = [
    'header_type fill_t {',
    'fields { size: 16; stock: 64;',
    '...',
    '} }',
    '',
    'header fill_t fill;',
    '@pragma query_field_exact fill.stock',
    '@query_counter(fills, 100)',
  ];
  assert.equal(layout(lines.join('\n')), 'size@0+16 stock@16+64');
  assert.deepEqual(parse(lines.map((line, at) => `${at + 1}  ${line}`).join('\n')), parse(lines.join('\n')));
  refused('header a_t { bit<8> x; ... bit<8> y; }', /:1:24: .*no known place/);
  refused('header a_t { bit<8> x; ... } header b_t { bit<8> y; }', /a has no known length/);
  assert.equal(layout('header a_t { bit<8> x; varbit<64> rest; }'), 'x@0+8');
});

test('conditionals, macros and constant expressions decide the offsets', () => {
  const text = `
    #define WORD 4 * 8
    #define VERSION 2
    #define PAIR(name, bits) bit<bits> name##_low; \\
                             bit<bits> name##_high;
    #if VERSION >= 2 && !defined(NARROW)
    #define ID_BITS (WORD + 16)
    #elif 1
    #define ID_BITS 8
    #else
    #define ID_BITS 16
    #endif
    const int PLACES = 1 << 1;
    FROM_ELSEWHERE(x)
    @brief("a \\" and a {")
    header a_t {
    #ifdef DEBUG
    #if 1
        bit<64> trace;
    #endif
    #endif
        bit<ID_BITS> id;
        PAIR(size, 4)
        @scale(PLACES) bit<(WORD / PLACES)> cost;
    }`;
  assert.equal(layout(text), 'id@0+48 size_low@48+4 size_high@52+4 cost@56+16');
  assert.equal(findField(parse(text), 'cost').scale, 2);
  assert.equal(
    layout('#define W (2*8)\nheader_type a { fields { x: W (signed); y: W; } }'),
    'x@0+16 y@16+16',
  );
  assert.equal(layout('FROM_ELSEWHERE(x) header a_t { bit<8> x; } header b_t { bit<8> y; }'), 'x@0+8 y@8+8');
  refused('#if 1\nheader a_t { bit<8> x; }', /has no #endif/);
  refused('#if 1 ? 2 : 3\n#endif', /not understood/);
  refused('header a_t {\n#include "front.p4"\nbit<8> x; }', /cannot find front.p4/);
});

test('included files are read from beside the one that names them', (t) => {
  const folder = temporaryFolder(t);
  const write = (name, text) => writeFileSync(join(folder, name), text);
  mkdirSync(join(folder, 'parts'));
  write('parts/types.p4', '#pragma once\nheader shim_t { bit<16> x; }');
  write('parts/all.p4', '#include "types.p4"\nheader body_t { bit<8> y; }');
  write(
    'main.p4',
    '#include "parts/all.p4"\n#include "parts/types.p4"\nstruct h { shim_t shim; body_t body; }',
  );
  write('loop.p4', '#include "loop.p4"');
  assert.equal(layoutOf(loadFormat(join(folder, 'main.p4'))), 'x@0+16 y@16+8');
  assert.throws(() => loadFormat(join(folder, 'loop.p4')), /include itself/);
  refused('header b_t { bit<8> y; } struct h { shim_t shim; b_t b; }', /shim has no known length/);
  assert.equal(layout('header b_t { bit<8> y; } struct h { udp_h l4; b_t b; other_t tail; }'), 'y@0+8');
});

const PROGRAM = `
  header IPv4_h { bit<96> front; bit<32> from; bit<32> to; }
  header udp_header_t { bit<64> all; }
  header cpu_t { bit<16> reason; }
  header kind_t { bit<8> kind; }
  header bid_t { bit<32> size; }
  header ask_t { bit<16> venue; bit<32> size; }
  struct headers { cpu_t cpu; bid_t bid; ask_t ask; kind_t kind; IPv4_h l3; udp_header_t l4; }
  parser P(packet_in p, out headers hdr) {
    state start { transition select(p.lookahead<bit<8>>()) { 0: cpu; default: ip; } }
    state cpu { p.extract(hdr.cpu); transition ip; }
    state ip { p.extract(hdr.l3); p.advance(32); p.extract(hdr.l4); transition kind; }
    state kind { p.extract(hdr.kind); transition select(hdr.kind.kind) { 1: bid; 2: ask; default: accept; } }
    state bid { p.extract(hdr.bid); transition accept; }
    state ask { p.extract(hdr.ask); transition accept; }
  }`;

test("the program's parser says which headers come before the queried ones", () => {
  assert.equal(layout(`${PROGRAM} @query_field(ask.size)`), 'kind@0+8 venue@8+16 size@24+32');
  assert.equal(layout(`${PROGRAM} @query_field(bid.size)`), 'kind@0+8 size@8+32');
  assert.equal(layout(`${PROGRAM} @message(kind, bid)`), 'kind@0+8 size@8+32');
  assert.equal(findField(parse(`${PROGRAM} @query_field(bid.size)`), 'l3.to').source, 'destinationAddress');
  refused(`${PROGRAM} @query_field(ask.size) @query_field(bid.size)`, /never extracts all of bid, ask/);
  refused(PROGRAM, /from only some packets[^]*@message/);
  const skipping = PROGRAM.replace('p.extract(hdr.bid)', 'p.advance(8); p.extract(hdr.bid)');
  refused(`${skipping} @query_field(bid.size)`, /no fixed place/);
});

test('a MoldUDP64 header and the length after it are framing, and no part of the message', () => {
  const mold = 'header_type mold_t { fields { session: 80; number: 64; count: 16; } } header mold_t mold;';
  const order = (front) => `header_type order_t { fields { ${front} size: 32; } } header order_t order;`;
  const looping = `${order('')} ${mold}
    header_type block_t { fields { msg_len: 16; } } header block_t block;
    parser start { extract(mold); return more; }
    parser more { extract(block); extract(order); return select(latest.size) { 0: ingress; default: more; } }`;
  for (const text of [mold + order(''), mold + order('length: 16;'), looping])
    assert.deepEqual([parse(text).framing, layout(text)], ['moldudp64', 'size@0+32']);
  assert.match(layout(`@framing(datagram) ${mold}${order('')}`), /size@160/);
});

test('a short name that two headers have goes to the marked field', () => {
  const format = parse('header a_t { bit<8> size; } header b_t { @query_field bit<8> size; }');
  assert.equal(findField(format, 'size').spans[0].bitOffset, 8);
});

test('files that ask for endless work are refused', () => {
  const lines = (count, line) => Array.from({ length: count }, (_, n) => line(n)).join('\n');
  refused(`${lines(40, (n) => `#define M${n} M${n + 1} M${n + 1}`)}\nM0`, /more than the limit/);
  refused(`#define D(x) x##x\n${'D('.repeat(40)}a${')'.repeat(40)}`, /more than the limit/);
  refused(`${lines(100, (n) => `#define M${n} M${n + 1}`)}\nM0`, /nest more than/);
  refused(`header a_t { bit<${'('.repeat(1e4)}8${')'.repeat(1e4)}> x; }`, /no known, fixed width/);
  refused('@query_field(x) '.repeat(1e4), /8192 annotations/);
  const forks = lines(
    30,
    (n) => `header_type h${n} { fields { x: 8; } } header h${n} i${n};
      parser s${n} { return select(x) { 0: t${n}; default: s${n + 1}; } }
      parser t${n} { extract(i${n}); return s${n + 1}; }`,
  );
  refused(`parser start { return s0; } ${forks}`, /too many ways/);
});

test('filter warns when nothing can move a window of time', async (t) => {
  const cwd = temporaryFolder(t);
  writeFileSync(join(cwd, 'own.p4'), 'header a_t { bit<8> x; }');
  writeFileSync(join(cwd, 'feed'), Buffer.from('000107'.repeat(8), 'hex'));
  for (const [window, warns] of [
    ['1s', true],
    ['5', false],
  ]) {
    writeFileSync(join(cwd, 'a.rules'), `count(${window}) > 1 : fwd(1)`);
    const args = ['filter', 'a.rules', '--in', 'feed', '--format', 'own.p4'];
    const { status, stderr } = await runCli(t, args, { cwd });
    assert.deepEqual([status, /never move on/.test(stderr)], [0, warns]);
  }
});
