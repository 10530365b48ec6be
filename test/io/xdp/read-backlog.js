// Listens on a URL with 64 frames, a quarter of which may wait. When its input ends, it prints what it can then read.
import { text } from 'node:stream/consumers';
import { parseUdpUrl } from '#source/common';
import { openNetwork, resolveEndpoint } from '#source/io';

const network = await openNetwork({ io: 'xdp' });
const endpoint = await resolveEndpoint(parseUdpUrl(process.argv[2]));
const line = await network.listen(endpoint, { isLine: true, receiveBufferBytes: 64 << 10 });
line.limitBacklog(1 / 4);
console.error('ready');
await text(process.stdin);
const read = Array.from({ length: line.receive() }, (_, index) => line.received.getUint8(line.start(index)));
console.log(JSON.stringify({ read, drops: line.kernelDrops() }));
await network.close();
