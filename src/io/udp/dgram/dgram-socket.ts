import type { RemoteInfo, Socket as NodeSocket } from 'node:dgram';
import { BLOCK_PREFIX_BYTES, type Origin } from '../../../common/blocks.js';
import { errorCode } from '../../../common/errors.js';
import { parseAddress, showAddress } from '../../../common/ipv4.js';
import { SendFailures } from '../send-failures.js';
import { NO_ARRIVAL, SEND_BATCH_PACKETS, type Socket } from '../udp.js';
import { readKernelDrops } from './kernel-tables.js';

const SLOT_BYTES = 65_536 + 64;
/** About what Node spends on a waiting packet, beside its bytes. */
const PACKET_OVERHEAD_BYTES = 256;

interface Arrival {
  readonly bytes: Buffer;
  readonly from: RemoteInfo;
}

export interface DgramSocketOptions {
  /** The address that it listens on. `node:dgram` cannot tell a packet's destination, so 0.0.0.0 stays that. */
  readonly address: number;
  /** 0 for a socket that only sends. */
  readonly batchSize: number;
  /** Node reads packets whether or not they are wanted, so this bounds those that wait here. */
  readonly waitingBytes: number;
  readonly onPacket: () => void;
  readonly onClose: () => void;
}

export class DgramSocket extends SendFailures implements Socket {
  readonly localPort: number;
  readonly receiveBufferBytes: number;
  readonly received: DataView;
  backlog = 0;
  private readonly slots: Buffer;
  private waiting: (Arrival | undefined)[] = [];
  private taken = 0;
  private waitingBytes = 0;
  private overflows = 0;
  private batch: Arrival[] = [];
  private closed = false;

  constructor(
    private readonly socket: NodeSocket,
    private readonly options: DgramSocketOptions,
  ) {
    super();
    this.localPort = socket.address().port;
    // Linux reports twice what it granted.
    this.receiveBufferBytes = socket.getRecvBufferSize() / (process.platform === 'linux' ? 2 : 1);
    this.slots = Buffer.from(new ArrayBuffer(options.batchSize * SLOT_BYTES));
    this.received = new DataView(this.slots.buffer);
    // Windows reports here that an earlier packet found no listener, which is no fault of this socket.
    socket.on('error', () => undefined);
    if (options.batchSize > 0) socket.on('message', (bytes, from) => this.arrive({ bytes, from }));
  }

  get hasWaiting(): boolean {
    return this.taken < this.waiting.length;
  }

  receive(): number {
    const end = Math.min(this.waiting.length, this.taken + this.options.batchSize);
    this.batch = this.waiting.slice(this.taken, end) as Arrival[];
    this.waiting.fill(undefined, this.taken, end);
    this.taken = end;
    if (end * 2 >= this.waiting.length) {
      this.waiting = this.waiting.slice(end);
      this.taken = 0;
    }
    this.batch.forEach(({ bytes }, packet) => {
      this.slots.set(bytes, this.start(packet));
      this.waitingBytes -= bytes.length + PACKET_OVERHEAD_BYTES;
    });
    return this.batch.length;
  }

  start(packet: number): number {
    return packet * SLOT_BYTES + BLOCK_PREFIX_BYTES;
  }

  length(packet: number): number {
    return this.batch[packet].bytes.length;
  }

  readOrigin(packet: number, origin: Origin): void {
    const { from } = this.batch[packet];
    origin.inDatagram = true;
    origin.sourceAddress = addressOf(from.address);
    origin.sourcePort = from.port;
    origin.destinationAddress = this.options.address;
    origin.destinationPort = this.localPort;
  }

  sinceArrivalNs(): number {
    return NO_ARRIVAL;
  }

  kernelDrops(): number {
    return this.overflows + (this.closed ? 0 : readKernelDrops(this.socket));
  }

  limitBacklog(share: number): void {
    this.socket.setRecvBufferSize(Math.ceil(share * this.receiveBufferBytes));
  }

  send(view: DataView, start: number, end: number, address: number, port: number): void {
    if (this.socket.getSendQueueCount() >= SEND_BATCH_PACKETS) return this.giveUp(address, port, 'ENOBUFS');
    const bytes = Buffer.from(new Uint8Array(view.buffer, view.byteOffset + start, end - start));
    if (port === 0) return this.giveUp(address, port, 'EINVAL');
    this.socket.send(bytes, port, showAddress(address), (error) => {
      if (error) this.giveUp(address, port, errorCode(error) ?? 'EIO');
    });
  }

  /** Node has handed each packet over already, or queued it for when the kernel has room. */
  flush(): void {
    this.backlog = this.closed ? 0 : this.socket.getSendQueueCount();
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.socket.close();
    this.options.onClose();
  }

  private arrive(arrival: Arrival): void {
    if (this.waitingBytes >= this.options.waitingBytes) {
      this.overflows++;
      return;
    }
    this.waitingBytes += arrival.bytes.length + PACKET_OVERHEAD_BYTES;
    this.waiting.push(arrival);
    this.options.onPacket();
  }
}

let latestSender = { text: '', address: 0 };

/** Nearly every packet comes from the same sender as the one before. */
function addressOf(text: string): number {
  if (text !== latestSender.text) latestSender = { text, address: parseAddress(text)! | 0 };
  return latestSender.address;
}
