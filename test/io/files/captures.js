// Builds captures byte by byte, with no help from the code that reads them.
import { toBlocks } from '../../support/messages.js';

const START_SECONDS = 1_700_000_000;

function integers(bytes, littleEndian, ...values) {
  const buffer = Buffer.alloc(bytes * values.length);
  values.forEach((value, i) => buffer[littleEndian ? 'writeUIntLE' : 'writeUIntBE'](value, i * bytes, bytes));
  return buffer;
}

export const shorts = (...values) => integers(2, false, ...values);
const address = (dotted) => Buffer.from(dotted.split('.').map(Number));

export function moldPacket(sequence, messages, { session = 'SESSION001', count = messages.length } = {}) {
  const header = [Buffer.from(session.padEnd(10)), shorts(0), integers(6, false, sequence), shorts(count)];
  return Buffer.concat([...header, toBlocks(messages)]);
}

/** The messages as packets of `size` each, numbered from 1. */
export function moldPackets(messages, size, options) {
  return Array.from({ length: Math.ceil(messages.length / size) }, (_, i) =>
    moldPacket(1 + i * size, messages.slice(i * size, (i + 1) * size), options),
  );
}

export function ipPacket(
  payload,
  { to = '192.0.2.1', protocol = 17, id = 0, fragment = 0, optionBytes = 0 } = {},
) {
  const headerBytes = 20 + optionBytes;
  return Buffer.concat([
    Buffer.of(0x40 + headerBytes / 4, 0),
    shorts(headerBytes + payload.length, id, fragment, 0x4000 + protocol, 0),
    address('198.51.100.7'),
    address(to),
    Buffer.alloc(optionBytes, 1),
    payload,
  ]);
}

export function udpDatagram(payload, port = 26477) {
  return Buffer.concat([shorts(5000, port, 8 + payload.length, 0), payload]);
}

export function udp(payload, options = {}) {
  return ipPacket(udpDatagram(payload, options.port), options);
}

export function udpFragments(payload, size, id) {
  const datagram = udpDatagram(payload);
  return Array.from({ length: Math.ceil(datagram.length / size) }, (_, i) => {
    const more = (i + 1) * size < datagram.length ? 0x2000 : 0;
    return ipPacket(datagram.subarray(i * size, (i + 1) * size), { id, fragment: more | ((i * size) / 8) });
  });
}

/** By name: the link type, and what goes before an IP packet. */
export const LINKS = {
  ethernet: [1, Buffer.concat([Buffer.alloc(12, 2), shorts(0x0800)])],
  vlan: [1, Buffer.concat([Buffer.alloc(12, 2), shorts(0x8100, 141, 0x0800)])],
  doubleVlan: [1, Buffer.concat([Buffer.alloc(12, 2), shorts(0x88a8, 7, 0x8100, 141, 0x0800)])],
  cooked: [113, Buffer.concat([Buffer.alloc(14), shorts(0x0800)])],
  cooked2: [276, Buffer.concat([shorts(0x0800), Buffer.alloc(18)])],
  loopback: [0, Buffer.of(2, 0, 0, 0)],
  raw: [101, Buffer.alloc(0)],
};

/** A packet is an IP packet, or `{ ip, micros }` to set its time. The others are a microsecond apart. */
function* framesOf(packets, { link = 'ethernet', front, trailer = 0, snap = Infinity }) {
  let micros = 0;
  for (const packet of packets) {
    micros = packet.micros ?? micros + 1;
    const frame = Buffer.concat([front ?? LINKS[link][1], packet.ip ?? packet, Buffer.alloc(trailer, 0xee)]);
    yield { micros, kept: frame.subarray(0, snap), length: frame.length };
  }
}

export function pcap(packets, options = {}) {
  const { littleEndian = true, nanoseconds = false, link = 'ethernet', linkType = LINKS[link][0] } = options;
  const words = (...values) => integers(4, littleEndian, ...values);
  const parts = [
    words(options.modified ? 0xa1b2cd34 : nanoseconds ? 0xa1b23c4d : 0xa1b2c3d4),
    integers(2, littleEndian, 2, 4),
    words(0, 0, 65535, linkType),
  ];
  for (const { micros, kept, length } of framesOf(packets, options)) {
    const fraction = (micros % 1e6) * (nanoseconds ? 1000 : 1);
    parts.push(words(START_SECONDS + Math.floor(micros / 1e6), fraction, kept.length, length));
    parts.push(Buffer.alloc(options.modified ? 8 : 0, 1), kept);
  }
  return Buffer.concat(parts);
}

export function pcapng(packets, options = {}) {
  const { littleEndian = true, nanoseconds = false, link = 'ethernet', simple = false } = options;
  const words = (...values) => integers(4, littleEndian, ...values);
  const halves = (...values) => integers(2, littleEndian, ...values);
  const block = (type, ...parts) => {
    const body = Buffer.concat(parts);
    const length = 12 + Math.ceil(body.length / 4) * 4;
    return Buffer.concat([words(type, length), body, Buffer.alloc(length - 12 - body.length), words(length)]);
  };
  const resolution = nanoseconds ? [halves(9, 1), Buffer.of(9, 0, 0, 0), halves(0, 0)] : [];
  const parts = [
    block(0x0a0d0d0a, words(0x1a2b3c4d), halves(1, 0), Buffer.alloc(8, 255)),
    block(1, halves(LINKS[link][0], 0), words(0), halves(2, 3), Buffer.from('en0\0'), ...resolution),
    block(0xbad, Buffer.from('a block of a kind that means nothing here')),
  ];
  for (const { micros, kept, length } of framesOf(packets, options)) {
    const ticks = BigInt(START_SECONDS * 1e6 + micros) * (nanoseconds ? 1000n : 1n);
    const header = words(0, Number(ticks >> 32n), Number(ticks & 0xffffffffn), kept.length, length);
    parts.push(simple ? block(3, words(length), kept) : block(6, header, kept));
  }
  return Buffer.concat(parts);
}

export const onLineA = (packet) => udp(packet);
export const onLineB = (packet) => udp(packet, { to: '192.0.2.2' });
