import assert from 'node:assert/strict';
import { fromBlocks, toBlocks } from '../../support/messages.js';

export const END_OF_SESSION = 0xffff;
export const PCAP_HEADER = Buffer.from('d4c3b2a1020004000000000000000000ffff000001000000', 'hex');
export const FEED = { source: '10.0.0.5', destination: '239.1.1.1', sourcePort: 31_000, port: 26_477 };

const words = (...values) => Buffer.from(values.flatMap((value) => [value >> 8, value & 255]));
const address = (text) => Buffer.from(text.split('.').map(Number));

/** The ones' complement sum, which is 0xffff over bytes that hold their right checksum. */
function sumOf(bytes) {
  const sum = bytes.reduce((total, byte, at) => total + (at % 2 ? byte : byte << 8), 0);
  return sum % 0xffff || 0xffff;
}

export function moldPacket(session, sequence, messages, count = messages.length) {
  const header = Buffer.alloc(20, ' ');
  header.write(session);
  header.writeBigUInt64BE(BigInt(sequence), 10);
  header.writeUInt16BE(count, 18);
  return Buffer.concat([header, toBlocks(messages)]);
}

/** An Ethernet frame to the feed's group. Its checksums are left 0, since nothing under test reads them. */
export function udpFrame(
  payload,
  { id = 0, vlan = false, optionWords = 0, trailer = '', fragment = 0, port = FEED.port } = {},
) {
  const ipBytes = 20 + 4 * optionWords;
  return Buffer.concat([
    Buffer.from('01005e010101020000000005', 'hex'),
    vlan ? words(0x8100, 7, 0x0800) : words(0x0800),
    words(0x4500 + (optionWords << 8), ipBytes + 8 + payload.length, id, fragment, 0x0511, 0),
    address(FEED.source),
    address(FEED.destination),
    Buffer.alloc(4 * optionWords, 1),
    words(FEED.sourcePort, port, 8 + payload.length, 0),
    payload,
    Buffer.from(trailer),
  ]);
}

/** A session's frames, whose numbers of messages go round `sizes`. It has no end. */
export function sessionFrames(session, messages, sizes, firstSequence = 1) {
  const frames = [];
  for (let at = 0; at < messages.length;) {
    const some = messages.slice(at, at + sizes[frames.length % sizes.length]);
    frames.push(udpFrame(moldPacket(session, firstSequence + at, some)));
    at += some.length;
  }
  return frames;
}

export function pcapRecords(frames) {
  return Buffer.concat(
    frames.flatMap((frame) => {
      const header = Buffer.alloc(16);
      header.writeUInt32LE(frame.length, 8);
      header.writeUInt32LE(frame.length, 12);
      return [header, frame];
    }),
  );
}

/** The whole frames of a little-endian pcap, from the record at `from` on. */
export function pcapFrames(bytes, from = PCAP_HEADER.length) {
  const frames = [];
  for (let at = from; at + 16 <= bytes.length;) {
    const end = at + 16 + bytes.readUInt32LE(at + 8);
    if (end <= bytes.length) frames.push(bytes.subarray(at + 16, end));
    at = end;
  }
  return frames;
}

/** Takes apart a frame that the switch sent, and checks every length and checksum in it. */
export function readFrame(frame) {
  const [ip, udp] = [frame.subarray(14, 34), frame.subarray(34)];
  assert.equal(frame.readUInt32BE(12) >>> 8, 0x080045, 'plain IPv4');
  assert.equal(ip.readUInt16BE(2), frame.length - 14, 'IP length');
  assert.equal(sumOf(ip), 0xffff, 'IP checksum');
  assert.equal(udp.readUInt16BE(4), udp.length, 'UDP length');
  assert.equal(sumOf(Buffer.concat([ip.subarray(12), words(17, udp.length), udp])), 0xffff, 'UDP checksum');
  const count = udp.readUInt16BE(26);
  const messages = fromBlocks(udp.subarray(28));
  assert.equal(messages.length, count === END_OF_SESSION ? 0 : count, 'message count');
  assert.equal(toBlocks(messages).length, udp.length - 28, 'blocks add up');
  return {
    mac: frame.toString('hex', 0, 6),
    id: ip.readUInt16BE(4),
    ttl: ip[8],
    source: ip.subarray(12, 16).join('.'),
    destination: ip.subarray(16, 20).join('.'),
    port: udp.readUInt16BE(2),
    session: udp.toString('latin1', 8, 18),
    sequence: Number(udp.readBigUInt64BE(18)),
    count,
    messages,
  };
}

/** The messages of packets that must be one session, numbered from 1 without a gap. */
export function streamOf(packets) {
  const messages = [];
  for (const packet of packets) {
    assert.equal(packet.session, packets[0].session);
    assert.equal(packet.sequence, messages.length + 1);
    messages.push(...packet.messages);
  }
  return messages;
}
