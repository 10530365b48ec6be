/// <reference lib="es2024.sharedmemory" />
import type { Socket as NodeSocket } from 'node:dgram';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import {
  DEFAULT_BATCH_SIZE,
  DEFAULT_RECEIVE_BUFFER_BYTES,
  DRAIN_ATTEMPTS,
  MAX_WAIT_US,
  STOP,
  type Agent,
  type Endpoint,
  type ListenOptions,
  type Network,
  type NetworkOptions,
  type Socket,
} from '../udp.js';
import { ASLEEP_IN_EVENT_LOOP, fallAsleep, wakeUp } from '../waker.js';
import { DgramSocket } from './dgram-socket.js';
import { openListener, openSenderSocket } from './open-socket.js';

/** The portable path: `node:dgram`, with one step for each turn of the event loop. */
export class DgramNetwork implements Network {
  readonly kind = 'dgram';
  readonly clock = { nowNs: 0 };
  private readonly sockets = new Set<DgramSocket>();
  private endSleep: (() => void) | undefined;
  private packetsWait = false;
  private watchesWaker = false;

  constructor(private readonly options: NetworkOptions) {
    this.tick();
  }

  tick(): void {
    this.clock.nowNs = Number(process.hrtime.bigint());
  }

  async listen(endpoint: Endpoint, options: ListenOptions = {}): Promise<Socket> {
    const bytes = options.receiveBufferBytes ?? DEFAULT_RECEIVE_BUFFER_BYTES;
    const socket = await openListener(endpoint, bytes);
    return this.adopt(socket, endpoint.address, this.options.batchSize ?? DEFAULT_BATCH_SIZE, bytes);
  }

  async openSender(endpoint: Endpoint): Promise<Socket> {
    return this.adopt(await openSenderSocket(endpoint), 0, 0, 0);
  }

  async run(agent: Agent): Promise<void> {
    for (;;) {
      this.tick();
      const sleepUs = agent.step();
      this.packetsWait &&= [...this.sockets].some((socket) => socket.hasWaiting);
      if (sleepUs > 0 && !this.options.spin && !this.packetsWait)
        await this.sleep(Math.min(sleepUs, MAX_WAIT_US));
      // Node reads the sockets between turns, so the next step finds a batch.
      await nextTurn();
      if (sleepUs === STOP) return;
    }
  }

  async close(): Promise<void> {
    for (let attempt = 0; attempt < DRAIN_ATTEMPTS; attempt++) {
      await sleep(1);
      for (const socket of this.sockets) socket.flush();
      if ([...this.sockets].every((socket) => socket.backlog === 0)) break;
    }
    for (const socket of this.sockets) socket.close();
    if (this.options.waker) Atomics.notify(this.options.waker.state, 0);
  }

  private async sleep(microseconds: number): Promise<void> {
    const { waker } = this.options;
    if (waker === undefined || fallAsleep(waker, ASLEEP_IN_EVENT_LOOP)) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.endSleep = resolve;
        timer = setTimeout(resolve, microseconds / 1000);
        if (waker !== undefined) void this.watch(waker.state);
      });
      clearTimeout(timer);
    }
    if (waker !== undefined) wakeUp(waker);
  }

  /** A wait cannot be cancelled, so one outlives the sleeps that end otherwise, and serves the next. */
  private async watch(state: Int32Array): Promise<void> {
    if (this.watchesWaker) return;
    this.watchesWaker = true;
    await Atomics.waitAsync(state, 0, ASLEEP_IN_EVENT_LOOP).value;
    this.watchesWaker = false;
    this.endSleep?.();
  }

  private adopt(
    nodeSocket: NodeSocket,
    address: number,
    batchSize: number,
    waitingBytes: number,
  ): DgramSocket {
    const socket: DgramSocket = new DgramSocket(nodeSocket, {
      address,
      batchSize,
      waitingBytes,
      onPacket: () => {
        this.packetsWait = true;
        this.endSleep?.();
        this.endSleep = undefined;
      },
      onClose: () => this.sockets.delete(socket),
    });
    this.sockets.add(socket);
    return socket;
  }
}
