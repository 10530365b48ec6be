import { createSocket, type Socket } from 'node:dgram';
import { errorCode, UserError } from '../../../common/errors.js';
import { isMulticast, showAddress } from '../../../common/ipv4.js';
import { Descriptor } from '../batch/descriptor.js';
import { loadLibc } from '../batch/libc.js';
import { socketError, type SocketStep } from '../socket-error.js';
import { SEND_BUFFER_BYTES, type Endpoint } from '../udp.js';

const MIN_BUFFER_BYTES = 1 << 16;

function newSocket(reuseAddr: boolean): Socket {
  // Addresses are resolved already, and Node's own look-up would put off every send until the next tick.
  return createSocket({ type: 'udp4', reuseAddr, lookup: (address, _, done) => done(null, address, 4) });
}

function bind(socket: Socket, address: number, port: number): Promise<void> {
  return new Promise((resolve, reject) => {
    socket.once('error', reject).bind({ address: showAddress(address), port, exclusive: true }, resolve);
  });
}

/** Linux grants what it can, but other systems refuse a size that is too large. */
function growBuffer(bytes: number, resize: (bytes: number) => void): void {
  try {
    resize(bytes);
  } catch {
    if (bytes > MIN_BUFFER_BYTES) growBuffer(bytes >> 1, resize);
  }
}

async function attempt(
  socket: Socket,
  step: SocketStep,
  endpoint: Endpoint,
  work: () => unknown,
): Promise<void> {
  try {
    await work();
  } catch (error) {
    socket.close();
    throw error instanceof UserError ? error : socketError(step, endpoint, errorCode(error));
  }
}

export async function openListener(endpoint: Endpoint, receiveBufferBytes: number): Promise<Socket> {
  const { address, port, interfaceAddress, sourceAddress } = endpoint;
  const isGroup = isMulticast(address);
  const socket = newSocket(isGroup);
  const libc = isGroup ? loadLibc() : undefined;
  if (libc !== undefined && !(libc instanceof Error)) {
    // Node cannot clear IP_MULTICAST_ALL, without which a line also gets its group from every other interface.
    await attempt(socket, 'listen on', endpoint, () => {
      const { number: fd } = new Descriptor(libc, endpoint, 'listen on').listen(receiveBufferBytes);
      return new Promise((resolve, reject) =>
        socket.once('error', reject).bind({ fd, exclusive: true }, () => resolve(fd)),
      );
    });
    return socket;
  }
  // Binding the group's own address keeps out other groups on the same port. Windows does that by itself, and refuses.
  const bound = isGroup && process.platform === 'win32' ? 0 : address;
  await attempt(socket, 'listen on', endpoint, () => bind(socket, bound, port));
  growBuffer(receiveBufferBytes, (bytes) => socket.setRecvBufferSize(bytes));
  growBuffer(SEND_BUFFER_BYTES, (bytes) => socket.setSendBufferSize(bytes));
  if (!isGroup) return socket;
  const [group, device, source] = [address, interfaceAddress, sourceAddress].map(showAddress);
  await attempt(socket, 'join', endpoint, () =>
    sourceAddress === 0
      ? socket.addMembership(group, device)
      : socket.addSourceSpecificMembership(source, group, device),
  );
  return socket;
}

export async function openSenderSocket(endpoint: Endpoint): Promise<Socket> {
  const socket = newSocket(false);
  await attempt(socket, 'send to', endpoint, async () => {
    await bind(socket, endpoint.interfaceAddress, 0);
    if (!isMulticast(endpoint.address)) return;
    socket.setMulticastInterface(showAddress(endpoint.interfaceAddress));
    socket.setMulticastTTL(endpoint.url.ttl);
  });
  growBuffer(SEND_BUFFER_BYTES, (bytes) => socket.setSendBufferSize(bytes));
  return socket;
}
