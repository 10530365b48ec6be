import { setTimeout as sleep } from 'node:timers/promises';
import type { ServedSession } from '../../protocols/mold/rewind-responder.js';
import { type RewindMemory, RewindRing } from '../../protocols/mold/rewind-ring.js';
import { Session } from '../../protocols/mold/session.js';
import { openNetwork } from '../../io/udp/open-network.js';
import { type Endpoint, type Network, STOP } from '../../io/udp/udp.js';
import { RewindServer } from '../../io/transport/rewind-server.js';
import { MONITOR_PERIOD_MS, PAST_SESSIONS_SERVED } from '../limits.js';
import { SWITCH } from '../telemetry/shared-counters.js';

interface Served {
  readonly session: ServedSession;
  readonly ring: RewindRing;
}

function forget({ session, ring }: Served): void {
  session.remove();
  ring.release();
}

/** Answers re-requests for all ports on the main thread, from the rings that the workers fill, so none waits for it. */
export class RewindService {
  private readonly current = new Map<number, Served>();
  /** By port, newest first: sessions that have ended, and whose last messages may still be asked for. */
  private readonly past = new Map<number, Served[]>();
  private readonly running: Promise<void>;
  private isClosed = false;

  private constructor(
    private readonly network: Network,
    private readonly server: RewindServer,
    private readonly cells: Float64Array,
  ) {
    this.running = network.run(this);
  }

  static async open(endpoint: Endpoint, cells: Float64Array): Promise<RewindService> {
    const network = await openNetwork({ io: 'dgram' });
    return new RewindService(network, await RewindServer.open(network, endpoint), cells);
  }

  get localPort(): number {
    return this.server.socket.localPort;
  }

  step(): number {
    if (this.isClosed) return STOP;
    const sleepUs = this.server.step();
    const { requests, replies } = this.server.responder.counters;
    this.cells[SWITCH.requestsServed] = replies;
    this.cells[SWITCH.requestsIgnored] = requests - replies;
    return sleepUs;
  }

  serve(port: number, name: string, mtu: number, memory: RewindMemory): void {
    this.retire(port);
    const ring = new RewindRing(memory);
    this.current.set(port, {
      ring,
      session: this.server.responder.serve({ session: Session.named(name), mtu }, ring),
    });
  }

  retire(port: number): void {
    const served = this.current.get(port);
    if (served === undefined) return;
    this.network.tick();
    served.session.end();
    this.current.delete(port);
    const past = [served, ...(this.past.get(port) ?? [])];
    past.splice(PAST_SESSIONS_SERVED).forEach(forget);
    this.past.set(port, past);
  }

  forgetUnwanted(): void {
    for (const [port, past] of this.past) {
      const wanted = past.filter(({ session }) => session.isWanted());
      past.filter((served) => !wanted.includes(served)).forEach(forget);
      if (wanted.length > 0) this.past.set(port, wanted);
      else this.past.delete(port);
    }
  }

  /** Goes on until no subscriber is recovering any more. */
  async close(): Promise<void> {
    for (const port of this.current.keys()) this.retire(port);
    while (this.past.size > 0) {
      await sleep(MONITOR_PERIOD_MS);
      this.forgetUnwanted();
    }
    this.isClosed = true;
    await this.running;
    await this.network.close();
  }
}
