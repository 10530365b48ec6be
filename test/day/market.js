// The world outside the switches: an exchange whose day the test moves on, and a network that loses packets.
import assert from 'node:assert/strict';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';

const MOLD_COUNT_OFFSET = 18;
const END_OF_SESSION = 0xffff;

export function messagesIn(file) {
  const messages = [];
  for (let at = 0; at < file.length; at += 2 + file.readUInt16BE(at))
    messages.push(file.subarray(at + 2, at + 2 + file.readUInt16BE(at)));
  return messages.filter((message) => message.length > 0);
}

export function fileOf(messages) {
  return Buffer.concat(
    messages.flatMap((message) => [Buffer.of(message.length >> 8, message.length), message]),
  );
}

/** Copies a line to each member, as multicast would. `loses(packet, member)` counts the packets that hold messages. */
export async function openLine(t, memberUrls, loses) {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 1 << 22 }).bind(0, '127.0.0.1');
  await once(socket, 'listening');
  t.after(() => socket.close());
  let packets = 0;
  socket.on('message', (packet) => {
    const hasMessages = ![0, END_OF_SESSION].includes(packet.readUInt16BE(MOLD_COUNT_OFFSET));
    if (hasMessages) packets++;
    for (const [member, { hostname, port }] of memberUrls.entries())
      if (!hasMessages || !loses(packets, member)) socket.send(packet, Number(port), hostname);
  });
  return `udp://127.0.0.1:${socket.address().port}`;
}

/** `replay` reads the day from a pipe, so the feed gets only as far as the test has said. */
export function tradingDay(replay, messages) {
  let sent = 0;
  return {
    /** Returns at once, with how many messages the feed will then have had. */
    runUntil(hour) {
      const later = messages.findIndex((message) => message.readUIntBE(5, 6) >= hour * 3600e9);
      const end = later < 0 ? messages.length : later;
      replay.child.stdin.write(fileOf(messages.slice(sent, end)));
      return (sent = end);
    },
    async close() {
      this.runUntil(24);
      replay.child.stdin.end();
      const { status, stderr } = await replay.done;
      assert.equal(status, 0, stderr);
    },
  };
}
