import { setTimeout as sleep } from 'node:timers/promises';
import {
  DEFAULT_BATCH_SIZE,
  DEFAULT_RECEIVE_BUFFER_BYTES,
  DRAIN_ATTEMPTS,
  MAX_WAIT_US,
  STOP,
  type Agent,
  type Endpoint,
  type IoKind,
  type ListenOptions,
  type Network,
  type NetworkOptions,
  type Socket,
} from '../udp.js';
import { ASLEEP_IN_KERNEL, fallAsleep, wakeUp } from '../waker.js';
import * as abi from './abi.js';
import { BatchSocket, type BatchSocketOptions } from './batch-socket.js';
import { Descriptor } from './descriptor.js';
import { NativeMemory, type Libc } from './libc.js';

const POLL_ENTRY_BYTES = 8;
const POLL_RESULT = 6;

/** Sockets driven by `recvmmsg`, `sendmmsg` and `ppoll`, which keep the thread to themselves. */
export class BatchNetwork implements Network {
  readonly kind: IoKind = 'batch';
  readonly clock = { nowNs: 0 };
  private readonly sockets = new Set<BatchSocket>();
  /** A `struct timespec`, for the clock and for time-outs. */
  private readonly time: NativeMemory;
  private pollEntries: NativeMemory;
  private pollCount = 0;

  constructor(
    protected readonly libc: Libc,
    protected readonly options: NetworkOptions,
  ) {
    this.time = new NativeMemory(libc, 16);
    this.pollEntries = this.buildPollEntries();
    this.tick();
  }

  tick(): void {
    const { words, pointer } = this.time;
    this.libc.clock_gettime(abi.CLOCK_MONOTONIC, pointer);
    this.clock.nowNs = words[0] * 1e9 + words[2];
  }

  listen(endpoint: Endpoint, options: ListenOptions = {}): Promise<Socket> {
    return new Promise((resolve) => {
      const descriptor = new Descriptor(this.libc, endpoint, 'listen on');
      descriptor.listen(options.receiveBufferBytes ?? DEFAULT_RECEIVE_BUFFER_BYTES);
      resolve(this.adopt(descriptor, endpoint.address, this.options.batchSize ?? DEFAULT_BATCH_SIZE));
    });
  }

  openSender(endpoint: Endpoint): Promise<Socket> {
    return new Promise((resolve) =>
      resolve(this.adopt(new Descriptor(this.libc, endpoint, 'send to').aim(), 0, 0)),
    );
  }

  run(agent: Agent): Promise<void> {
    return new Promise((resolve) => {
      const spin = this.options.spin === true;
      while (this.turn(agent, spin));
      resolve();
    });
  }

  async close(): Promise<void> {
    for (const socket of this.sockets) socket.flush();
    for (let attempt = 0; attempt < DRAIN_ATTEMPTS; attempt++) {
      const behind = [...this.sockets].filter((socket) => socket.backlog > 0);
      if (behind.length === 0) break;
      await sleep(1);
      for (const socket of behind) socket.flush();
    }
    for (const socket of this.sockets) socket.close();
  }

  /** A method of its own, since V8 optimises a function that is called often better than a loop that never ends. */
  private turn(agent: Agent, spin: boolean): boolean {
    this.tick();
    const sleepUs = agent.step();
    if (sleepUs > 0 && !spin) this.sleep(Math.min(sleepUs, MAX_WAIT_US) | 0);
    return sleepUs !== STOP;
  }

  private sleep(microseconds: number): void {
    const { libc, time, pollEntries } = this;
    const { waker } = this.options;
    if (waker === undefined || fallAsleep(waker, ASLEEP_IN_KERNEL)) {
      time.words[0] = 0;
      time.words[1] = 0;
      time.words[2] = microseconds * 1000;
      libc.ppoll(pollEntries.pointer, this.pollCount, time.pointer, 0);
      const wasWoken = waker !== undefined && pollEntries.view.getUint16(POLL_RESULT, true) !== 0;
      if (wasWoken) libc.eventfd_read(waker.descriptor, time.pointer);
    }
    if (waker !== undefined) wakeUp(waker);
  }

  protected adopt(
    descriptor: Descriptor,
    address: number,
    batchSize: number,
    create = (options: BatchSocketOptions) => new BatchSocket(this.libc, descriptor, options),
  ): BatchSocket {
    const changed = (): void => {
      if (batchSize > 0) this.pollEntries = this.buildPollEntries();
    };
    const socket = create({
      address,
      batchSize,
      segmentation: this.options.segmentation ?? true,
      spin: this.options.spin === true,
      clock: this.clock,
      onClose: () => {
        this.sockets.delete(socket);
        changed();
      },
    });
    this.sockets.add(socket);
    changed();
    return socket;
  }

  /** The waker comes first; `ppoll` skips the -1 that stands for none. */
  private buildPollEntries(): NativeMemory {
    const numbers = [
      this.options.waker?.descriptor ?? -1,
      ...[...this.sockets].flatMap((socket) => socket.pollDescriptors),
    ];
    const entries = new NativeMemory(this.libc, numbers.length * POLL_ENTRY_BYTES);
    entries.words.set(numbers.flatMap((number) => [number, abi.POLLIN]));
    this.pollCount = numbers.length;
    return entries;
  }
}
