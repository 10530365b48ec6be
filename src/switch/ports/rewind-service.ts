import { setTimeout as sleep } from 'node:timers/promises';
import type { Origin } from '../../common/blocks.js';
import { showAddress } from '../../common/ipv4.js';
import { type RewindMemory, RewindRing } from '../../protocols/mold/rewind-ring.js';
import { Session } from '../../protocols/mold/session.js';
import { openNetwork } from '../../io/udp/open-network.js';
import { type Endpoint, type Network, STOP } from '../../io/udp/udp.js';
import { RewindServer } from '../../io/transport/rewind-server.js';
import { MONITOR_PERIOD_MS, PAST_SESSIONS_SERVED } from '../limits.js';
import type { PortSession } from '../protocol.js';
import type { Occurrence } from '../telemetry/events.js';
import { SWITCH } from '../telemetry/shared-counters.js';

interface Served {
  readonly remove: () => void;
  readonly ring: RewindRing;
}

function forget({ remove, ring }: Served): void {
  remove();
  ring.release();
}

/** Answers re-requests for all ports on the main thread, from the rings that the workers fill, so none waits for it. */
export class RewindService {
  private readonly current = new Map<number, Served>();
  /** By port, newest first: sessions that have ended, and whose last messages may still be asked for. */
  private readonly past = new Map<number, Served[]>();
  /** The name of each served session's port. */
  private readonly portNames = new WeakMap<Session, string>();
  private readonly running: Promise<void>;
  private isClosed = false;

  private constructor(
    private readonly network: Network,
    private readonly server: RewindServer,
    private readonly slots: Float64Array,
  ) {
    this.running = network.run(this);
  }

  static async open(endpoint: Endpoint, slots: Float64Array): Promise<RewindService> {
    const network = await openNetwork({ io: 'dgram' });
    return new RewindService(network, await RewindServer.open(network, endpoint), slots);
  }

  get localPort(): number {
    return this.server.socket.localPort;
  }

  step(): number {
    if (this.isClosed) return STOP;
    const sleepUs = this.server.step();
    const { requests, replies, expired } = this.server.responder.counters;
    this.slots[SWITCH.requestsServed] = replies;
    this.slots[SWITCH.requestsIgnored] = requests - replies;
    this.slots[SWITCH.requestsExpired] = expired;
    return sleepUs;
  }

  /** A client whose request comes too late is not told, and may wait for ever, so the operator must be. */
  reportExpired(report: (event: Occurrence) => void): void {
    this.server.responder.onExpired = (session: Session, first: number, client: Origin) => {
      const port = this.portNames.get(session);
      const message =
        `a subscriber of port ${port} asked for message ${first}, which has left the rewind memory; ` +
        'it may wait for ever, so restart it, and raise --rewind-size';
      const detail = `from ${showAddress(client.sourceAddress)}:${client.sourcePort}`;
      report({
        level: 'error',
        kind: 'request-expired',
        port,
        session: session.name,
        first,
        message,
        detail,
      });
    };
  }

  serve({ port, name, mtu }: Omit<PortSession, 'rewind'>, portName: string, memory: RewindMemory): void {
    this.retire(port);
    const ring = new RewindRing(memory);
    const session = Session.named(name);
    this.portNames.set(session, portName);
    this.current.set(port, { ring, remove: this.server.responder.serve({ session, mtu }, ring) });
  }

  retire(port: number): void {
    const served = this.current.get(port);
    if (served === undefined) return;
    this.network.tick();
    served.ring.abandon(this.network.clock);
    this.current.delete(port);
    const past = [served, ...(this.past.get(port) ?? [])];
    past.splice(PAST_SESSIONS_SERVED).forEach(forget);
    this.past.set(port, past);
  }

  forgetUnwanted(): void {
    this.network.tick();
    for (const [port, past] of this.past) {
      const wanted = past.filter(({ ring }) => ring.isWanted(this.network.clock));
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
