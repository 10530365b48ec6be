import { isLoopback, isMulticast } from '../../../common/ipv4.js';
import { socketError, type SocketStep } from '../socket-error.js';
import { SEND_BUFFER_BYTES, type Endpoint } from '../udp.js';
import * as abi from './abi.js';
import { lastError, type Libc } from './libc.js';

function addresses(...values: number[]): Buffer {
  const bytes = Buffer.alloc(values.length * 4);
  values.forEach((value, index) => bytes.writeInt32BE(value, index * 4));
  return bytes;
}

/** A non-blocking UDP socket of the kernel: its set-up, and its options. */
export class Descriptor {
  readonly number: number;

  constructor(
    private readonly libc: Libc,
    private readonly endpoint: Endpoint,
    step: SocketStep,
  ) {
    this.number = libc.socket(abi.AF_INET, abi.SOCK_DGRAM | abi.NONBLOCK_AND_CLOEXEC, 0);
    this.check(step, this.number);
    this.set(abi.SOL_SOCKET, abi.SO_SNDBUF, SEND_BUFFER_BYTES);
    // Linux otherwise hands a socket the groups that other sockets of this host joined.
    this.set(abi.SOL_IP, abi.IP_MULTICAST_ALL, 0);
  }

  listen(receiveBufferBytes: number): this {
    const { address, port, interfaceAddress, sourceAddress } = this.endpoint;
    this.askForReceiveBuffer(receiveBufferBytes);
    if (address === 0) this.set(abi.SOL_IP, abi.IP_PKTINFO, 1);
    if (isMulticast(address)) this.set(abi.SOL_SOCKET, abi.SO_REUSEADDR, 1);
    // Binding the group's own address keeps out other groups on the same port.
    this.check('listen on', this.bind(address, port));
    if (!isMulticast(address)) return this;
    const joined =
      sourceAddress === 0
        ? this.set(abi.SOL_IP, abi.IP_ADD_MEMBERSHIP, addresses(address, interfaceAddress))
        : this.set(
            abi.SOL_IP,
            abi.IP_ADD_SOURCE_MEMBERSHIP,
            addresses(address, interfaceAddress, sourceAddress),
          );
    this.check('join', joined);
    return this;
  }

  aim(): this {
    const { address, interfaceAddress, url } = this.endpoint;
    this.check('send to', this.bind(interfaceAddress, 0));
    // Linux otherwise reports success for a packet that a full device queue has dropped.
    this.check('send to', this.set(abi.SOL_IP, abi.IP_RECVERR, 1));
    if (isMulticast(address)) {
      this.check('send to', this.set(abi.SOL_IP, abi.IP_MULTICAST_IF, addresses(interfaceAddress)));
      this.check('send to', this.set(abi.SOL_IP, abi.IP_MULTICAST_TTL, url.ttl));
    }
    return this;
  }

  localPort(): number {
    const name = Buffer.alloc(abi.NAME_BYTES);
    this.libc.getsockname(this.number, name, Int32Array.of(name.length));
    return name.readUInt16BE(2);
  }

  askForReceiveBuffer(bytes: number): void {
    // Only root may pass net.core.rmem_max.
    if (this.set(abi.SOL_SOCKET, abi.SO_RCVBUFFORCE, bytes) < 0)
      this.set(abi.SOL_SOCKET, abi.SO_RCVBUF, bytes);
  }

  /** The kernel reports twice what it granted, the other half being for its own bookkeeping. */
  receiveBufferBytes(): number {
    return this.get(abi.SOL_SOCKET, abi.SO_RCVBUF, 0)! / 2;
  }

  drops(): number {
    return this.get(abi.SOL_SOCKET, abi.SO_MEMINFO, abi.SK_MEMINFO_DROPS) ?? 0;
  }

  /**
   * A kernel that does not know the option would ignore it, and send a whole run as one packet. And a real device's
   * queue may split a run, drop part of it and still report success, so only loopback is safe.
   */
  canSegment(): boolean {
    return isLoopback(this.endpoint.address) && this.get(abi.SOL_UDP, abi.UDP_SEGMENT, 0) !== undefined;
  }

  close(): void {
    this.libc.close(this.number);
  }

  private bind(address: number, port: number): number {
    const name = Buffer.alloc(abi.NAME_BYTES);
    name.writeUInt16LE(abi.AF_INET, 0);
    name.writeUInt16BE(port, 2);
    name.writeInt32BE(address, 4);
    return this.libc.bind(this.number, name, name.length);
  }

  private set(level: number, name: number, value: number | Buffer): number {
    const bytes = typeof value === 'number' ? Int32Array.of(value) : value;
    return this.libc.setsockopt(this.number, level, name, bytes, bytes.byteLength);
  }

  private get(level: number, name: number, index: number): number | undefined {
    const values = new Uint32Array(index + 1);
    const result = this.libc.getsockopt(this.number, level, name, values, Int32Array.of(values.byteLength));
    return result < 0 ? undefined : values[index];
  }

  private check(step: SocketStep, result: number): void {
    if (result >= 0) return;
    const error = socketError(step, this.endpoint, lastError(this.libc));
    if (this.number >= 0) this.close();
    throw error;
  }
}
