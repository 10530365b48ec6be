import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { END, parse, range } from '../protocols/mold/wire.js';
import { eventually } from '../support/cli.js';
import { temporaryFolder } from '../support/environment.js';
import { message, toBlocks } from '../support/messages.js';

export const loopback = (port) => `udp://127.0.0.1:${port}`;

/** A plain loopback socket that keeps all that it gets. It is closed when test `t` ends. */
export async function openPeer(t, onPacket = () => {}) {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 1 << 24 }).bind(0, '127.0.0.1');
  t.after(() => socket.close());
  await once(socket, 'listening');
  const received = [];
  socket.on('message', (bytes, from) => {
    received.push(bytes);
    onPacket(bytes, from);
  });
  return {
    url: loopback(socket.address().port),
    received,
    async send(port, ...packets) {
      for (const bytes of packets) await new Promise((sent) => socket.send(bytes, port, '127.0.0.1', sent));
    },
    /** Resolves to all packets so far, once one of them passes `check`. */
    until: (check) => eventually(() => received.map(parse).some(check) && received.map(parse), 'a packet'),
    untilEnd() {
      return this.until(({ count }) => count === END);
    },
  };
}

/** Orders whose references count from 1. */
export function orders(count) {
  const template = message('A', { stock: 'AAPL', side: 'B', shares: 100, price: 502_500 });
  return range(1, count).map((reference) => {
    const bytes = Buffer.from(template);
    bytes.writeUInt32BE(reference, 15);
    return bytes;
  });
}

export function feedFile(t, messages) {
  const path = join(temporaryFolder(t), 'feed.itch');
  writeFileSync(path, toBlocks(messages));
  return path;
}
