// A host in a network namespace, driven by its parent. It joins the groups that it is given as GROUP@INTERFACE, hands
// up each datagram, and sends what it is handed to the feed's group.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';

const [port, ...memberships] = process.argv.slice(2);
for (const [index, membership] of memberships.entries()) {
  const [group, address] = membership.split('@');
  const socket = createSocket({ type: 'udp4', recvBufferSize: 2 ** 22 }).bind(Number(port), group);
  await once(socket, 'listening');
  socket.addMembership(group, address);
  socket.on('message', (payload) => process.send({ index, payload }));
}
const sender = createSocket('udp4');
process.on('message', ({ payload, group }) => sender.send(payload, Number(port), group));
process.send({ ready: true });
