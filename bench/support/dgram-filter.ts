// dgram-filter LISTEN_PORT TO_PORT LOCATE BUFFER_BYTES: what c/udp-filter.c does, as it would plainly be written for Node.
import { createSocket } from 'node:dgram';

const HEADER_BYTES = 20;
const [listenPort, toPort, locate, recvBufferSize] = process.argv.slice(2).map(Number);
const socket = createSocket({ type: 'udp4', recvBufferSize });
let sequence = 1n;

socket.on('message', (packet) => {
  for (let at = HEADER_BYTES; at < packet.length; at += 2 + packet.readUInt16BE(at)) {
    if (packet.readUInt16BE(at + 3) !== locate) continue;
    const block = packet.subarray(at, at + 2 + packet.readUInt16BE(at));
    const out = Buffer.concat([packet.subarray(0, HEADER_BYTES), block]);
    out.writeBigUInt64BE(sequence++, 10);
    out.writeUInt16BE(1, 18);
    socket.send(out, toPort, '127.0.0.1');
  }
});
socket.bind(listenPort, '127.0.0.1', () => console.error('ready'));
