import type { Libc } from '../udp/batch/libc.js';
import type { Endpoint, XdpMode } from '../udp/udp.js';
import type { Interface } from './interfaces.js';
import { Kernel } from './kernel.js';
import { FRAME_BYTES, MAX_DEVICE_BYTES, MIN_FRAMES } from './limits.js';
import { Queue, type QueueSocket } from './queue.js';
import { Steering } from './steering.js';

/** One line's place on a device. */
export interface DeviceLine {
  readonly device: Device;
  readonly index: number;
  readonly sockets: readonly QueueSocket[];
}

/** A line arrives on one queue, and any may be the one, so each gets the whole buffer. Linux doubles a socket's too. */
function framesOfEachQueue(bufferBytes: number, queues: number): number {
  const frames = Math.min(2 * bufferBytes, MAX_DEVICE_BYTES / queues) / FRAME_BYTES;
  return 2 ** Math.floor(Math.log2(Math.max(MIN_FRAMES, frames)));
}

/** All that AF_XDP holds on one interface: the program, the queues and their frames. */
export class Device {
  readonly steering: Steering;
  /** The frames of every queue. */
  readonly memory: DataView;
  private readonly kernel: Kernel;
  private readonly queues: readonly Queue[];
  private lines = 0;

  constructor(libc: Libc, { name, index: interfaceIndex, queues }: Interface, bufferBytes: number) {
    const kernel = (this.kernel = new Kernel(libc, `on ${name}`));
    try {
      const frames = framesOfEachQueue(bufferBytes, queues);
      const { pointer, buffer } = kernel.allocate(queues * frames * FRAME_BYTES);
      this.memory = new DataView(buffer);
      this.steering = new Steering(kernel, interfaceIndex, queues);
      const mayZeroCopy = this.steering.isInDriver;
      this.queues = Array.from({ length: queues }, (_, index) => {
        const offset = index * frames * FRAME_BYTES;
        return new Queue(kernel, {
          interfaceIndex,
          index,
          frames,
          offset,
          pointer: pointer + BigInt(offset),
          mayZeroCopy,
        });
      });
    } catch (error) {
      kernel.release();
      throw error;
    }
  }

  /** Known once it has a line. */
  get mode(): XdpMode {
    if (!this.steering.isInDriver) return 'generic copy';
    return this.queues.every((queue) => queue.isZeroCopy) ? 'driver zero-copy' : 'driver copy';
  }

  async addLine(endpoint: Endpoint): Promise<DeviceLine> {
    const index = this.lines++;
    const sockets: QueueSocket[] = [];
    for (const queue of this.queues) {
      const socket = await queue.addSocket();
      this.steering.addSocket(queue.setup.index, index, socket.descriptor);
      sockets.push(socket);
    }
    this.steering.steer(index, endpoint);
    return { device: this, index, sockets };
  }

  close(): void {
    this.kernel.release();
  }
}
