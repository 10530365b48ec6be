// send-frames DEVICE: sends the Ethernet frames on stdin, one in hexadecimal on each line.
import { readFileSync } from 'node:fs';
import koffi from 'koffi';

const [AF_PACKET, SOCK_RAW] = [17, 3];
const libc = koffi.load(null);
const socket = libc.func('int socket(int, int, int)')(AF_PACKET, SOCK_RAW, 0);
const sendto = libc.func('int sendto(int, void *, size_t, int, void *, uint)');
const device = Uint32Array.of(AF_PACKET, libc.func('uint if_nametoindex(str)')(process.argv[2]), 0, 0, 0);
for (const line of readFileSync(0, 'utf8').split('\n')) {
  const frame = Buffer.from(line, 'hex');
  if (sendto(socket, frame, frame.length, 0, device, device.byteLength) < 0)
    throw new Error(`sendto failed with errno ${koffi.errno()}`);
}
