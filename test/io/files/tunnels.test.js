import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ipPacket, moldPackets, pcap, shorts, udp, udpDatagram } from './captures.js';
import { dayMessages, readBytes } from './reading.js';

const messages = dayMessages.slice(0, 30);
const packets = moldPackets(messages, 10);
const join = (...parts) => Buffer.concat(parts);
const ethernet = (...words) => join(Buffer.of(1, 0, 0x5e), Buffer.alloc(9, 2), shorts(...words));
const frame = (ip) => join(ethernet(0x8100, 7, 0x0800), ip);
const inGre = (words, inner) => ipPacket(join(shorts(...words), inner), { protocol: 47, to: '192.0.2.9' });
const inUdp = (port, words, inner) => udp(join(shorts(...words), inner), { port, to: '192.0.2.9' });
const inIpv6 = (protocol, inner) =>
  join(shorts(0x6000, 0, inner.length, protocol << 8), Buffer.alloc(32), inner);

/** Each puts an IP packet inside another. */
const TUNNELS = {
  'ERSPAN I': (ip) => inGre([0, 0x88be], frame(ip)),
  'ERSPAN II': (ip) => inGre([0x1000, 0x88be, 0, 9, 0x1000, 1, 0, 0], frame(ip)),
  'ERSPAN III': (ip) => inGre([0x1000, 0x22eb, 0, 9, 0x2000, 1, 7, 7, 0, 6], frame(ip)),
  'ERSPAN III with a subheader, of IP': (ip) =>
    inGre([0, 0x22eb, 0x2000, 1, 7, 7, 0, 0x0801, 5, 5, 5, 5], ip),
  'GRE with a checksum, key and number': (ip) => inGre([0xb000, 0x0800, 1, 0, 2, 2, 3, 3], ip),
  NVGRE: (ip) => inGre([0x2000, 0x6558, 1, 0], frame(ip)),
  'IP in IP': (ip) => ipPacket(ip, { protocol: 4 }),
  VXLAN: (ip) => inUdp(4789, [0x0800, 0, 1, 0], frame(ip)),
  'VXLAN-GPE': (ip) => inUdp(4790, [0x0c00, 1, 1, 0], ip),
  'Geneve with an option': (ip) => inUdp(6081, [0x0200, 0x6558, 1, 0, 1, 1, 9, 9], frame(ip)),
  TZSP: (ip) => inUdp(37008, [0x0100, 1, 0x2902, 0x0101, 0x0001], frame(ip)),
  'MPLS in UDP': (ip) => inUdp(6635, [1, 0x0140], ip),
  'ERSPAN in VXLAN': (ip) => TUNNELS.VXLAN(TUNNELS['ERSPAN II'](ip)),
};

/** Each is all that comes before the IP header. */
const FRONTS = {
  'MPLS labels': ethernet(0x8847, 1, 0x0040, 2, 0x0140),
  'a pseudowire': join(ethernet(0x8847, 1, 0x0140), ethernet(0x0800)),
  'a pseudowire with a control word': join(ethernet(0x8847, 1, 0x0140, 0, 5), ethernet(0x0800)),
  'an Arista timestamp of 64 bits': ethernet(0xd28b, 1, 0x0010, 9, 9, 9, 9, 0x8100, 7, 0x0800),
  'an Arista timestamp of 48 bits': ethernet(0x8100, 7, 0xd28b, 1, 0x0120, 9, 9, 9, 0x0800),
  'a Cisco timestamp': ethernet(0x88b5, 9, 9, 9, 0x0800),
  'a VN-Tag': ethernet(0x8926, 9, 9, 0x0800),
  SNAP: ethernet(500, 0xaaaa, 0x0300, 0, 0x0800),
};

async function assertWhole(bytes) {
  const result = await readBytes(bytes);
  assert.deepEqual([result.messages, result.warnings, result.damage], [messages, '', undefined]);
  const { destinationAddress, destinationPort } = result.origins[0];
  assert.deepEqual([destinationAddress >>> 0, destinationPort], [0xc0000201, 26477]);
}

for (const [name, wrap] of Object.entries(TUNNELS))
  test(`unwraps ${name}`, () =>
    assertWhole(
      pcap(
        packets.map((packet) => wrap(udp(packet))),
        { trailer: 4 },
      ),
    ));

for (const [name, front] of Object.entries(FRONTS))
  test(`unwraps ${name}`, () =>
    assertWhole(
      pcap(
        packets.map((packet) => udp(packet)),
        { front },
      ),
    ));

test('unwraps a tunnel that is fragmented, or runs over IPv6', async () => {
  const payloads = packets.map((packet) => TUNNELS['ERSPAN II'](udp(packet)).subarray(20));
  const halves = (payload, id) => [
    ipPacket(payload.subarray(0, 200), { protocol: 47, id, fragment: 0x2000 }),
    ipPacket(payload.subarray(200), { protocol: 47, id, fragment: 25 }),
  ];
  await assertWhole(pcap(payloads.flatMap(halves)));
  await assertWhole(
    pcap(
      payloads.map((payload) => inIpv6(47, payload)),
      { front: ethernet(0x86dd) },
    ),
  );
});

test('a feed on a tunnel’s port is still a feed', async () => {
  for (const port of [4789, 6081, 6635, 7932])
    assert.deepEqual(
      (await readBytes(pcap(packets.map((packet) => udp(packet, { port }))))).messages,
      messages,
    );
});

test('what is not unwrapped is named, with a feed beside it or without', async () => {
  const plain = packets.map((packet) => udp(packet));
  const overIpv6 = packets.map((packet) => inIpv6(17, udpDatagram(packet)));
  await assert.rejects(readBytes(pcap(overIpv6, { link: 'raw' })), /3 are MoldUDP64 over IPv6/);
  await assert.rejects(readBytes(pcap(plain, { front: ethernet(0x88e5) })), /3 are MACsec/);
  await assert.rejects(readBytes(pcap(plain.map((ip) => inGre([0, 0x1234], ip)))), /3 are EtherType 0x1234/);
  const mixed = await readBytes(pcap([...plain, ipPacket(plain[0], { protocol: 50 })]));
  assert.deepEqual(mixed.messages, messages);
  assert.match(mixed.warnings, /not unwrapped.*1 are IPsec ESP/);
});
