import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { loadFormat } from '#source/format';
import { needs, sharedPath } from '../../support/environment.js';
import { message } from '../../support/messages.js';
import {
  ipPacket,
  LINKS,
  moldPacket,
  moldPackets,
  onLineA,
  onLineB,
  pcap,
  pcapng,
  udp,
  udpFragments,
} from './captures.js';
import { dayMessages, readBytes } from './reading.js';

const messages = dayMessages.slice(0, 60);
const others = dayMessages.slice(100, 130);
const packets = moldPackets(messages, 3);
const lineA = packets.map(onLineA);
const noise = [ipPacket(Buffer.alloc(40), { protocol: 6 }), udp(Buffer.from('a name lookup'), { port: 53 })];

for (const [name, build] of Object.entries({ pcap, pcapng })) {
  test(`${name}: every link, byte order and resolution, among other traffic`, async () => {
    const mixed = packets.flatMap((packet, i) => [...noise, udp(packet, { optionBytes: (i % 3) * 4 })]);
    for (const link of Object.keys(LINKS)) {
      for (const [littleEndian, nanoseconds, trailer] of [
        [true, true, 0],
        [true, false, 16],
        [false, true, 4],
        [false, false, 0],
      ]) {
        const result = await readBytes(build(mixed, { link, littleEndian, nanoseconds, trailer }));
        assert.deepEqual(result.messages, messages);
        assert.deepEqual(
          [result.duplicates, result.lost, result.warnings, result.damage],
          [0, 0, '', undefined],
        );
        assert.deepEqual(result.origins[3], {
          inDatagram: true,
          fromSnapshot: false,
          sequence: 4,
          sourceAddress: 0xc6336407 | 0,
          destinationAddress: 0xc0000201 | 0,
          sourcePort: 5000,
          destinationPort: 26477,
          arrivalNs: 80_000e9 + 6000,
        });
      }
    }
  });

  test(`${name}: gzipped, parted at every byte, or joined to another`, async () => {
    const joined = Buffer.concat([build(lineA.slice(0, 7)), build(lineA.slice(7), { link: 'cooked' })]);
    for (const bytes of [build(lineA), gzipSync(build(lineA)), joined])
      assert.deepEqual((await readBytes(bytes, { step: 1 })).messages, messages);
  });

  test(`${name}: a cut gives the packets before it, held ones too, and the offset`, async () => {
    const [before, whole] = [
      [0, 2],
      [0, 2, 3],
    ].map((indexes) => build(indexes.map((i) => lineA[i])));
    for (let length = before.length + 1; length < whole.length; length++) {
      const result = await readBytes(whole.subarray(0, length));
      assert.deepEqual(result.messages, [...messages.slice(0, 3), ...messages.slice(6, 9)]);
      assert.match(result.damage, new RegExp(`damaged at byte ${before.length}: it ends`));
    }
    assert.match((await readBytes(whole.subarray(0, 10))).damage, /damaged at byte 0/);
  });

  test(`${name}: a short snap length is named, and what it spared is delivered`, async () => {
    const same = Array.from({ length: 9 }, (_, i) => message('D', { order_ref: i }));
    const line = moldPackets(same, 3).map(onLineA);
    const result = await readBytes(build(line, { snap: 110 }));
    assert.deepEqual(
      result.messages,
      same.filter((_, i) => i % 3 < 2),
    );
    assert.equal(result.lost, 3);
    assert.match(result.damage, /3 packets cut short by a snap length of 110 bytes/);
    for (const snap of [20, 40, 54, 68])
      await assert.rejects(readBytes(build(line, { snap })), new RegExp(`snap length of ${snap} `));
    assert.equal((await readBytes(build(line, { snap: 125, trailer: 16 }))).damage, undefined);
  });
}

test('pcapng: simple packet blocks', async () => {
  assert.deepEqual((await readBytes(pcapng(lineA, { simple: true }))).messages, messages);
});

test('a record of an absurd length is damage', async () => {
  for (const build of [pcap, pcapng]) {
    const good = build(lineA);
    const result = await readBytes(Buffer.concat([good, Buffer.alloc(64, 0xf0)]));
    assert.deepEqual(result.messages, messages);
    assert.match(result.damage, new RegExp(`byte ${good.length}: .* claims`));
  }
});

test('IP fragments are joined, in any order and repeated', async () => {
  const [first, second, third] = moldPackets(messages, 20).map((packet, id) => udpFragments(packet, 200, id));
  const whole = await readBytes(pcap([...first, second[1], ...third.toReversed(), ...second]));
  assert.deepEqual([whole.messages, whole.warnings], [messages, '']);
  const partial = await readBytes(pcap([...first, ...second.slice(1), ...third]));
  assert.equal(partial.lost, 20);
  assert.match(partial.warnings, /1 fragmented datagrams lack/);
});

test('two lines fill each other’s gaps', async () => {
  const both = packets.flatMap((packet, i) => [
    ...(i % 4 === 1 ? [] : [onLineA(packet)]),
    ...(i === 0 || i % 4 === 3 ? [] : [onLineB(packets[i - 1])]),
  ]);
  const healed = [...both, ...[1, 5, 9, 13, 17].map((i) => onLineB(packets[i]))];
  const result = await readBytes(pcap(healed));
  assert.deepEqual([result.messages, result.lost, result.duplicates], [messages, 0, healed.length * 3 - 60]);
  assert.match(result.warnings, /192\.0\.2\.1:26477.*taken\n.*192\.0\.2\.2:26477.*taken/);
});

test('a gap waits for as long as the file goes on', async () => {
  const late = await readBytes(pcap([...lineA.toSpliced(1, 1), { ip: onLineB(packets[1]), micros: 60e6 }]));
  assert.deepEqual([late.messages, late.lost, late.duplicates], [messages, 0, 0]);
  const never = await readBytes(pcap(lineA.toSpliced(1, 1)));
  assert.deepEqual([never.messages, never.lost], [messages.toSpliced(3, 3), 3]);
  assert.match(never.warnings, /lacks 3 messages from number 4/);
});

test('sequence 0 passes as it comes, and a packet that does not add up moves nothing', async () => {
  const unsequenced = udp(moldPacket(0, others, { session: '\0'.repeat(10) }));
  assert.deepEqual((await readBytes(pcap([unsequenced, unsequenced]))).messages, [...others, ...others]);
  const result = await readBytes(
    pcap([lineA[0], udp(moldPacket(4, others, { count: 5 })), ...lineA.slice(1)]),
  );
  assert.deepEqual([result.messages, result.malformedPackets, result.lost], [messages, 1, 0]);
});

test('of several feeds the first is taken, all are named, and another can be chosen', async () => {
  for (const [session, where] of [
    ['OTHER', onLineB],
    ['OTHER', onLineA],
    ['SESSION001', onLineB],
  ]) {
    const second = moldPackets(others, 3, { session }).map(where);
    const bytes = pcap(lineA.flatMap((packet, i) => [packet, ...second.slice(i, i + 1)]));
    const result = await readBytes(bytes);
    assert.deepEqual(result.messages, messages);
    assert.match(result.warnings, /several feeds.*--feed[^]*60 messages: taken[^]*30 messages: left out/);
    const chosen = await readBytes(bytes, { feed: [where === onLineB ? 'udp://192.0.2.2:26477' : session] });
    assert.deepEqual([chosen.messages, chosen.warnings], [others, '']);
    await assert.rejects(
      readBytes(bytes, { feed: ['192.0.2.9:1'] }),
      /nothing for --feed[^]*192\.0\.2\.1:26477/,
    );
  }
});

test('a feed of another protocol that comes first is passed over, and early packets are not lost', async () => {
  const foreign = udp(moldPacket(1, [Buffer.from('A short')], { session: 'OPTIONS' }), { port: 18000 });
  const unknown = Buffer.from('z is new');
  const result = await readBytes(
    pcap([foreign, udp(moldPacket(1, [])), udp(moldPacket(3, [unknown])), udp(moldPacket(4, others))]),
  );
  assert.deepEqual([result.messages, result.lost], [[unknown, ...others], 2]);
  const unknowns = Array(3000).fill(unknown);
  await assert.rejects(readBytes(pcap(moldPackets(unknowns, 1).map(onLineA))), /unknown type "z"/);
  await assert.rejects(readBytes(pcap([foreign])), /MoldUDP64, but its messages are not ITCH 5\.0/);
});

test('the next session is taken up after an end, or after a silence', async () => {
  const next = udp(moldPacket(1, others, { session: 'NEXT' }));
  for (const rest of [[udp(moldPacket(61, [], { count: 0xffff })), next], [{ ip: next, micros: 4e6 }]]) {
    const result = await readBytes(pcap([...lineA, ...rest]));
    assert.deepEqual(
      [result.messages, result.sessions, result.warnings],
      [[...messages, ...others], [60], ''],
    );
  }
});

test('a format of one message a datagram takes every datagram', async () => {
  const format = loadFormat('telemetry');
  const hops = [1, 2, 3].map((id) => message('hop', { switch_id: id }, format));
  const bytes = pcapng([onLineA(hops[0]), onLineB(hops[1]), ...noise, onLineA(hops[2])]);
  assert.match((await readBytes(bytes, { format })).warnings, /--feed[^]*192\.0\.2\.1:53/);
  assert.deepEqual(
    (await readBytes(bytes, { format, feed: ['192.0.2.1:26477', '192.0.2.2:26477'] })).messages,
    hops,
  );
  await assert.rejects(readBytes(pcap(lineA), { format }), /seems to be MoldUDP64/);
});

test('a capture with no feed is refused with what it holds', async () => {
  const old = [message('T', {}, loadFormat('itch41')), message('A', {}, loadFormat('itch41'))];
  await assert.rejects(readBytes(pcap([])), /no packets/);
  await assert.rejects(readBytes(pcap(noise.slice(0, 1))), /no UDP.*1 are TCP/);
  await assert.rejects(readBytes(pcap(noise)), /UDP that is not MoldUDP64:\n {2}192\.0\.2\.1:53/);
  await assert.rejects(readBytes(pcap(lineA, { linkType: 105 })), /link type 105/);
  await assert.rejects(readBytes(pcap([udp(moldPacket(1, old))])), /ITCH 4\.1/);
});

test(
  'a real capture reads alike after editcap converts it',
  needs({ shared: true, tools: ['editcap'] }),
  async () => {
    const path = sharedPath('data/captures/nasdaq_20230822_open_100pkts_us_vlan.pcap');
    const original = await readBytes(readFileSync(path));
    assert.equal(original.messages.length, 269);
    for (const kind of ['pcapng', 'nsecpcap'])
      assert.deepEqual(await readBytes(execFileSync('editcap', ['-F', kind, path, '-'])), original);
  },
);
