import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { constants, gunzipSync, gzipSync } from 'node:zlib';
import { loadFormat } from '#source/format';
import { openSource } from '#source/io';
import { generateDay } from '#source/tools';
import { needs, sharedPath } from '../../support/environment.js';
import { fromBlocks, itch, message, toBlocks } from '../../support/messages.js';
import { moldPackets } from './captures.js';
import { day, dayMessages, readBytes } from './reading.js';

const END_MARKER = Buffer.alloc(2);
const zeroPrefixed = Buffer.concat(dayMessages.flatMap((bytes) => [Buffer.alloc(2), bytes]));
const unprefixed = Buffer.concat(dayMessages);
const unknown = Buffer.from('z is a type of the future');
const itch41 = loadFormat('itch41');

function withHeaderFields(member) {
  const fields = Buffer.from('\x03\x00abcname\0comment\0\0\0', 'latin1');
  return Buffer.concat([
    member.subarray(0, 3),
    Buffer.of(30),
    member.subarray(4, 10),
    fields,
    member.subarray(10),
  ]);
}

const KINDS = {
  BinaryFILE: day,
  'BinaryFILE with an end marker': Buffer.concat([day, END_MARKER]),
  'zero prefixes': zeroPrefixed,
  'zero prefixes with an end marker': Buffer.concat([zeroPrefixed, END_MARKER]),
  'no prefixes': unprefixed,
  gzip: gzipSync(day),
  'gzip of no prefixes': gzipSync(unprefixed),
  'a gzip member for each message': Buffer.concat(dayMessages.map((bytes) => gzipSync(toBlocks([bytes])))),
  'gzip twice over': gzipSync(gzipSync(day)),
  'gzip with every header field': withHeaderFields(gzipSync(day)),
  'gzip members that part records, with an empty one and padding': Buffer.concat([
    ...[day.subarray(0, 1), Buffer.alloc(0), day.subarray(1, 999)].map((part) => gzipSync(part)),
    Buffer.alloc(5),
    gzipSync(day.subarray(999)),
    Buffer.alloc(3),
  ]),
};

for (const [kind, bytes] of Object.entries(KINDS)) {
  test(`reads ${kind}, however the reads part it`, async () => {
    for (const step of [1, 7, 1000, Infinity]) {
      const { messages, damage } = await readBytes(bytes, { step });
      assert.deepEqual({ messages, damage }, { messages: dayMessages, damage: undefined });
    }
  });
}

test('a zero length is an empty message, unless it is last', async () => {
  const endsInZeros = message('D', { order_ref: 65536 });
  const messages = [Buffer.alloc(0), endsInZeros, Buffer.alloc(0), Buffer.alloc(0), endsInZeros];
  for (const step of [1, 2, 3, Infinity]) {
    assert.deepEqual((await readBytes(toBlocks(messages), { step })).messages, messages);
    const many = [...dayMessages, ...messages, Buffer.alloc(0)];
    assert.deepEqual((await readBytes(Buffer.concat([toBlocks(many), END_MARKER]), { step })).messages, many);
  }
});

test('whatever filter may write reads back', async () => {
  const longer = Buffer.concat([message('A'), Buffer.from('more')]);
  const huge = Buffer.concat([message('P'), Buffer.alloc(65_000, 7)]);
  const lists = [[unknown], [Buffer.of(200)], [longer], [huge], [unknown, longer, ...dayMessages]];
  for (const messages of [...lists, Array(20_000).fill(unknown), Array(9).fill(huge)])
    assert.deepEqual((await readBytes(toBlocks(messages))).messages, messages);
});

test('a file cut at any byte gives its whole messages, and then the offset', async () => {
  const first = dayMessages.slice(0, 8);
  for (const [bytes, prefix] of [
    [day, 2],
    [zeroPrefixed, 2],
    [unprefixed, 0],
  ]) {
    for (
      let whole = 1, offset = prefix + first[0].length;
      whole < first.length;
      offset += prefix + first[whole++].length
    ) {
      for (let extra = prefix + 1; extra < prefix + first[whole].length; extra++) {
        const { messages, damage } = await readBytes(bytes.subarray(0, offset + extra));
        assert.deepEqual(messages, first.slice(0, whole));
        assert.match(
          damage,
          new RegExp(`^FILE is damaged at byte ${offset}: it ends ${extra} bytes? into a record$`),
        );
      }
    }
  }
  assert.match((await readBytes(day.subarray(0, 5))).damage, /at byte 0: it ends 5 bytes/);
});

test('offsets hold past 4 GiB', async () => {
  const run = toBlocks(Array(4).fill(Buffer.concat([message('P'), Buffer.alloc(65_000)])));
  const runs = 16_600;
  let reads = 0;
  const source = {
    // Once the buffer holds the run, it need not be copied again.
    read: async (into, offset) =>
      ++reads <= 3 ? run.copy(into, offset) : reads <= runs ? run.length : Number(reads === runs + 1),
    close() {},
  };
  const reader = await openSource('FILE', source, { format: itch });
  while (await reader.read({ takeBlocks: (view, start, end) => end - ((end - start) % (run.length / 4)) }));
  assert.ok(runs * run.length > 2 ** 32);
  assert.match(reader.summary().damage.message, new RegExp(`at byte ${runs * run.length}: it ends 1 byte`));
});

test('a type of unknown length stops a file that gives no lengths', async () => {
  const { messages, damage } = await readBytes(Buffer.concat([unprefixed, unknown]));
  assert.deepEqual(messages, dayMessages);
  assert.match(damage, new RegExp(`at byte ${unprefixed.length}: .*type "z" is unknown`));
});

test('a cut gzip member gives every message that can be unpacked', async () => {
  const packed = gzipSync(generateDay({ messages: 40_000, seed: 2 }));
  for (const length of [300, packed.length >> 1, packed.length - 9, packed.length - 8, packed.length - 1]) {
    const cut = packed.subarray(0, length);
    const expected = await readBytes(gunzipSync(cut, { finishFlush: constants.Z_SYNC_FLUSH }));
    const { messages, damage } = await readBytes(cut);
    assert.ok(toBlocks(messages).equals(toBlocks(expected.messages)));
    assert.match(
      damage,
      new RegExp(`at byte ${toBlocks(messages).length} \\(unpacked\\).*cut short at byte ${length} `),
    );
  }
});

test('gzip that is corrupt, or followed by something else, says so and keeps its messages', async () => {
  const packed = gzipSync(day);
  const badSum = Buffer.from(packed);
  badSum[packed.length - 6] ^= 1;
  const badSecond = Buffer.concat([packed, packed.subarray(0, 10), Buffer.alloc(40, 255)]);
  const cases = [
    [badSum, /checksum/],
    [Buffer.concat([packed, unknown]), /other than gzip/],
    [badSecond, /is corrupt/],
  ];
  for (const [bytes, expected] of cases) {
    const { messages, damage } = await readBytes(bytes);
    assert.deepEqual(messages, dayMessages);
    assert.match(damage, expected);
  }
});

test('gzip far larger than the read-ahead arrives whole', async () => {
  const messages = Array(300).fill(Buffer.concat([message('P'), Buffer.alloc(60_000, 1)]));
  const members = [messages.slice(0, 1), messages.slice(1)].map((part) => gzipSync(toBlocks(part)));
  assert.deepEqual((await readBytes(Buffer.concat(members))).messages, messages);
});

const HTML = '\n<!DOCTYPE html><html><head><title>404 Not Found</title></head></html>';
const old = toBlocks(['T', 'S', 'R', 'A', 'D'].map((type) => message(type, {}, itch41)));
const REFUSALS = [
  ['nothing', '', /is empty.*a port that got no message/],
  ['gzip of nothing', gzipSync(''), /is empty/],
  ['a gzip header alone', gzipSync(day).subarray(0, 10), /cut short at byte 10/],
  ['an end marker alone', END_MARKER, /no messages/],
  ['zeros', Buffer.alloc(5000), /nothing but zeros/],
  ['text', 'ADD,AAPL,100\n'.repeat(99), /text.*"ADD,AAPL,100"/],
  ['text of type letters', 'A'.repeat(360), /text/],
  ['UTF-16 text', Buffer.from('\ufeffstock,price', 'utf16le'), /text.*"stock,price"/],
  ['an error page', HTML, /HTML.*404 Not Found/],
  ['an error page in another encoding', Buffer.from(`${HTML}${'\xb4\xed'.repeat(99)}`, 'latin1'), /HTML/],
  ['a gzipped error page', gzipSync(HTML), /HTML/],
  ['zip', Buffer.concat([Buffer.from('PK\x03\x04'), day]), /zip archive/],
  ['xz', Buffer.concat([Buffer.from('fd377a585a00', 'hex'), day]), /xz -dc/],
  ['ITCH 4.1', old, /ITCH 4\.1.*--format/],
  [
    'SoupBinTCP',
    toBlocks(dayMessages.map((bytes) => Buffer.concat([Buffer.from('S'), bytes]))),
    /SoupBinTCP/,
  ],
  [
    'messages that are all too short',
    toBlocks(Array(99).fill(Buffer.from('A\0\0'))),
    /not ITCH 5\.0: 0 of the first 99 .*"A" has 3 bytes in place of 36/,
  ],
  ['another feed', toBlocks(Array(99).fill(Buffer.alloc(43, 'A\x01'))), /not ITCH 5\.0.*"A" has 43 bytes/],
  ['a feed with no type first', toBlocks(Array(5).fill(Buffer.alloc(49, '\0T'))), /not ITCH 5\.0.*type 0x0/],
  ['packets with lengths', toBlocks(moldPackets(dayMessages, 9)), /not ITCH 5\.0.*whole MoldUDP64 packets/],
  ['packets with no lengths', Buffer.concat(moldPackets(dayMessages, 9)), /whole MoldUDP64 packets/],
  ['noise', gzipSync(day).subarray(20), /is not a BinaryFILE/],
];

for (const [what, bytes, expected] of REFUSALS) {
  test(`refuses ${what}, and says what it seems to be`, async () => {
    for (const step of [1, Infinity])
      await assert.rejects(readBytes(Buffer.from(bytes), { step }), { message: expected, exitStatus: 1 });
  });
}

test('each ITCH version reads with its own format alone', async () => {
  assert.deepEqual((await readBytes(old, { format: itch41 })).messages, fromBlocks(old));
  await assert.rejects(readBytes(day, { format: itch41 }), /ITCH 5\.0/);
});

test('files that others made', needs({ shared: true }), async () => {
  const read = (name, options) => readBytes(readFileSync(sharedPath('data/other', name)), options);
  assert.equal((await read('ritch_zero_prefix.itch.gz')).messages.length, 12_012);
  assert.equal((await read('synthetic_no_prefix.itch')).messages.length, 224);
  assert.equal((await read('itch41_stirling.bin', { format: itch41 })).messages.length, 19);
  assert.match((await read('ise_mold_heartbeat.pcap')).warnings, /heartbeats, but no messages/);
  await assert.rejects(read('itch41_stirling.bin'), /ITCH 4\.1/);
  await assert.rejects(read('synthetic_udp_not_mold.pcap'), /UDP that is not MoldUDP64/);
});
