import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { login, position, soupPacket, splitPackets } from '../protocols/soup/wire.js';
import { eventually } from './cli.js';

export const ANY_SOUP = 'soup://127.0.0.1:0';

function record(t, socket) {
  let unread = Buffer.alloc(0);
  const peer = {
    socket,
    /** Each is its type and payload, as text. Heartbeats are left out. */
    packets: [],
    closed: new Promise((resolve) => socket.on('close', resolve)),
    messages: () =>
      peer.packets
        .filter((packet) => packet[0] === 'S')
        .map((packet) => Buffer.from(packet.slice(1), 'latin1')),
    got: (count) => eventually(() => peer.packets.length >= count, `${count} Soup packets`),
  };
  t.after(() => socket.destroy());
  socket.on('error', () => {});
  socket.on('data', (bytes) => {
    unread = Buffer.concat([unread, bytes]);
    for (const packet of splitPackets(unread)) {
      unread = unread.subarray(2 + packet.length);
      if (packet !== 'H' && packet !== 'R') peer.packets.push(packet);
    }
  });
  return peer;
}

/** A connection that has sent nothing. */
export async function connectSoup(t, url) {
  const peer = record(t, connect(Number(new URL(url).port), '127.0.0.1'));
  await once(peer.socket, 'connect');
  return peer;
}

/** A plain client that has had the answer to its login: `answer` is `{ session, sequence }`, `JA` or `JS`. */
export async function logInTo(t, url, fields) {
  const peer = await connectSoup(t, url);
  const beat = setInterval(() => peer.socket.write(soupPacket('R')), 1000);
  peer.socket.on('close', () => clearInterval(beat)).write(login(fields));
  await peer.got(1);
  const [first] = peer.packets;
  const answer =
    first[0] === 'A' ? { session: first.slice(1, 11).trim(), sequence: Number(first.slice(11)) } : first;
  return { ...peer, answer };
}

/** A server that does only what the test says. `nextLogin` resolves to a connection once its login has come. */
export async function openSoupServer(t) {
  const peers = [];
  const server = createServer((socket) => peers.push(record(t, socket))).listen(0, '127.0.0.1');
  t.after(() => server.close());
  await once(server, 'listening');
  return {
    url: `soup://127.0.0.1:${server.address().port}`,
    async nextLogin() {
      await eventually(() => peers[0]?.packets.length > 0, 'a login');
      const { socket, packets } = peers.shift();
      const [user, password, session, sequence] = /^L(.{6})(.{10})(.{10})(.{20})$/.exec(packets[0]).slice(1);
      const send = (messages) => socket.write(Buffer.concat(messages.map((bytes) => soupPacket('S', bytes))));
      return {
        socket,
        login: {
          user: user.trim(),
          password: password.trim(),
          session: session.trim(),
          sequence: Number(sequence),
        },
        accept: (name, first) => socket.write(soupPacket('A', position(name, first))),
        reject: (reason) => socket.end(soupPacket('J', reason)),
        send,
        endSnapshot: (next) => send([`G${String(next).padStart(20)}`]),
        end: () => socket.end(soupPacket('Z')),
      };
    },
  };
}
