import { MAX_LINES } from '../transport/limits.js';
import type { Endpoint } from '../udp/udp.js';
import type { Kernel } from './kernel.js';
import * as program from './program.js';

const MAP_CREATE = 0;
const MAP_UPDATE = 2;
const PROGRAM_LOAD = 5;
const LINK_CREATE = 28;

const ARRAY_MAP = 2;
const SOCKET_MAP = 17;
const MAPPABLE = 1 << 10;
const XDP_PROGRAM = 6;
const XDP_ATTACHMENT = 37;
const TAKES_JUMBO_FRAMES = 1 << 5;
const GENERIC_MODE = 2;
const DRIVER_MODE = 4;

const TABLE_BYTES = MAX_LINES * program.LINE_BYTES;

/**
 * The XDP program on one interface, with its maps. It is attached through a BPF link that only this process holds, so
 * the kernel detaches it however the process ends.
 */
export class Steering {
  readonly isInDriver: boolean;
  private readonly table: DataView;
  private readonly counts: Int32Array;
  private readonly sockets: number;

  constructor(
    private readonly kernel: Kernel,
    interfaceIndex: number,
    queues: number,
  ) {
    const table = kernel.own(
      'make a BPF map',
      kernel.bpf(MAP_CREATE, ARRAY_MAP, 4, TABLE_BYTES, 1, MAPPABLE),
    );
    this.sockets = kernel.own('make a BPF map', kernel.bpf(MAP_CREATE, SOCKET_MAP, 4, 4, queues * MAX_LINES));
    const { buffer } = kernel.share('make a BPF map', table, TABLE_BYTES);
    this.table = new DataView(buffer);
    this.counts = new Int32Array(buffer);
    const loaded = this.load(program.assembleProgram(table, this.sockets));
    const attach = (mode: number): number =>
      kernel.bpf(LINK_CREATE, loaded, interfaceIndex, XDP_ATTACHMENT, mode);
    const link = attach(DRIVER_MODE);
    this.isInDriver = link >= 0;
    kernel.own('attach the XDP program', this.isInDriver ? link : attach(GENERIC_MODE));
  }

  addSocket(queue: number, line: number, descriptor: number): void {
    const [key, value] = [program.socketKey(queue, line), descriptor].map(
      (word) => new Uint8Array(Uint32Array.of(word).buffer),
    );
    this.kernel.check('bind to a queue', this.kernel.bpf(MAP_UPDATE, this.sockets, 0, key, value));
  }

  /** The port goes in last, since it turns the line on. */
  steer(line: number, { address, sourceAddress, port }: Endpoint): void {
    const at = line * program.LINE_BYTES;
    this.table.setInt32(at + program.LINE_ADDRESS, address);
    this.table.setInt32(at + program.LINE_SOURCE, sourceAddress);
    Atomics.store(this.counts, (at + program.LINE_PORT) >> 2, port);
  }

  stopSteering(line: number): void {
    Atomics.store(this.counts, (line * program.LINE_BYTES + program.LINE_PORT) >> 2, 0);
  }

  /** How many of a line's datagrams the program has left to the kernel. It wraps. */
  passed(line: number): number {
    return Atomics.load(this.counts, (line * program.LINE_BYTES + program.LINE_PASSED) >> 2);
  }

  /** With a large MTU, drivers take only a program that says it can meet jumbo frames. Before Linux 5.18 none can say so. */
  private load(code: Buffer): number {
    const { kernel } = this;
    const license = Buffer.alloc(1);
    const [noLog, anyVersion] = [[0, 0, 0, 0], 0];
    const load = (flags: number): number =>
      kernel.bpf(PROGRAM_LOAD, XDP_PROGRAM, code.length / 8, code, license, ...noLog, anyVersion, flags);
    const loaded = load(TAKES_JUMBO_FRAMES);
    return kernel.own('load the XDP program', loaded >= 0 ? loaded : load(0));
  }
}
