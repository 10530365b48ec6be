import { UsageError, UserError } from '../../common/errors.js';
import { isLoopback, isMulticast, showAddress } from '../../common/ipv4.js';
import { AF_INET, NAME_BYTES, NONBLOCK_AND_CLOEXEC, SOCK_DGRAM } from '../udp/batch/abi.js';
import type { Libc } from '../udp/batch/libc.js';
import type { Endpoint } from '../udp/udp.js';
import { Kernel } from './kernel.js';

const SIOCGIFCONF = 0x8912;
const SIOCGIFINDEX = 0x8933;
const SIOCETHTOOL = 0x8946;
const ETHTOOL_GCHANNELS = 0x3c;

// `struct ifreq`: a name, and then a value, a pointer or a `struct sockaddr_in`.
const REQUEST_BYTES = 40;
const REQUEST_VALUE = 16;
const REQUEST_ADDRESS = 20;
const MAX_ADDRESSES = 4096;

export interface Interface {
  readonly name: string;
  readonly index: number;
  readonly queues: number;
}

/** The local address that the route to a group starts from, or 0. Connecting a UDP socket sends nothing. */
function routeSource(kernel: Kernel, socket: number, group: number): number {
  const name = Buffer.alloc(NAME_BYTES);
  name.writeUInt16LE(AF_INET, 0);
  name.writeInt32BE(group, 4);
  kernel.connect(socket, name, name.length);
  kernel.libc.getsockname(socket, name, Int32Array.of(name.length));
  return name.readInt32BE(4);
}

/** XDP works on one interface, so the line must say which. The loopback device hands it whole runs of packets as one. */
function localAddressOf({ address, interfaceAddress, url }: Endpoint, routedFrom: () => number): number {
  const local = isMulticast(address) ? interfaceAddress || routedFrom() : address || interfaceAddress;
  if (local === 0)
    throw new UsageError(`--io xdp must know the interface of ${url.text}; add ?interface=NAME`);
  if (isLoopback(local))
    throw new UsageError(
      `--io xdp needs a network interface, and ${url.text} is on loopback; use --io batch`,
    );
  return local;
}

/** Throws if the line's URL rules XDP out. Asking for a group's route takes a socket, so any group passes. */
export function checkLine(line: Endpoint): void {
  localAddressOf(line, () => line.address);
}

/** Unlike `os.networkInterfaces`, this lists an interface whose cable is out, as a spare line's may be. */
function findRequest(kernel: Kernel, socket: number, address: number): Buffer | undefined {
  const list = Buffer.alloc(MAX_ADDRESSES * REQUEST_BYTES);
  const header = BigUint64Array.of(BigInt(list.length), kernel.libc.addressOf(list));
  kernel.check('list the interfaces', kernel.ioctl(socket, SIOCGIFCONF, new Uint8Array(header.buffer)));
  for (let at = 0; at < header[0]; at += REQUEST_BYTES)
    if (list.readInt32BE(at + REQUEST_ADDRESS) === address) return list.subarray(at, at + REQUEST_BYTES);
  return undefined;
}

/** A device that cannot tell has one queue. */
function countQueues(kernel: Kernel, socket: number, request: Buffer): number {
  const channels = Buffer.alloc(36);
  channels.writeUInt32LE(ETHTOOL_GCHANNELS);
  request.writeBigUInt64LE(kernel.libc.addressOf(channels), REQUEST_VALUE);
  kernel.ioctl(socket, SIOCETHTOOL, request);
  const [receiving, combined] = [20, 32].map((at) => channels.readUInt32LE(at));
  return Math.max(1, receiving + combined);
}

/** The interface on which a line arrives, and that interface's address. */
export function findInterface(libc: Libc, line: Endpoint): Interface & { readonly address: number } {
  const kernel = new Kernel(libc, `for ${line.url.text}`);
  try {
    const socket = kernel.own(
      'list the interfaces',
      libc.socket(AF_INET, SOCK_DGRAM | NONBLOCK_AND_CLOEXEC, 0),
    );
    const address = localAddressOf(line, () => routeSource(kernel, socket, line.address));
    const request = findRequest(kernel, socket, address);
    if (request === undefined)
      throw new UserError(
        `cannot listen on ${line.url.text}: no interface has the address ${showAddress(address)}; \`ip address\` lists those`,
      );
    kernel.check('list the interfaces', kernel.ioctl(socket, SIOCGIFINDEX, request));
    const index = request.readInt32LE(REQUEST_VALUE);
    const name = request.toString('utf8', 0, request.indexOf(0));
    return { name, index, address, queues: countQueues(kernel, socket, request) };
  } finally {
    kernel.release();
  }
}
