import { setImmediate as nextTurn } from 'node:timers/promises';
import { BLOCK_PREFIX_BYTES } from '../../common/blocks.js';
import { MAX_SLEEP_US, microsecondsUntil } from '../../common/clock.js';
import { UsageError } from '../../common/errors.js';
import { MAX_UDP_PAYLOAD, parseUdpUrl } from '../../common/url.js';
import { DEFAULT_REWIND_BYTES } from '../../protocols/mold/limits.js';
import { Packer } from '../../protocols/mold/packer.js';
import type { PacketSink } from '../../protocols/mold/packet.js';
import { RewindRing } from '../../protocols/mold/rewind-ring.js';
import { Session } from '../../protocols/mold/session.js';
import { resolveEndpoint } from '../../io/udp/endpoint.js';
import { type Agent, type Endpoint, type Network, type Socket, STOP } from '../../io/udp/udp.js';
import { BACKLOG_RETRY_US, MAX_LINES } from '../../io/transport/limits.js';
import { RewindServer } from '../../io/transport/rewind-server.js';
import { BYTES_PER_STEP, MAX_TURN_NS, PACKETS_PER_STEP } from '../limits.js';

export interface PublisherOptions {
  /** One URL, or an A/B pair. Each line packs to its own mtu. With `keepsMessages` there may be none. */
  readonly to: readonly string[];
  /** The default is `moldudp64`. */
  readonly framing?: 'moldudp64' | 'datagram';
  /** The default is a new, unique name. */
  readonly session?: string;
  /** The most messages in a packet. */
  readonly pack?: number;
  /** The share of its packets, from 0 to 1, that each line leaves out at random. */
  readonly dropShare?: number;
  /** The URL to answer re-requests on. */
  readonly serveRewind?: string;
  readonly rewindBytes?: number;
  /** Fill `ring` even if no re-requests are served from it. */
  readonly keepsMessages?: boolean;
}

/** Numbers the messages of a session that has no line. */
const NOWHERE = { sink: { takePacket: () => undefined }, mtu: MAX_UDP_PAYLOAD };

class PublisherLine implements PacketSink {
  /** Heartbeats and end-of-session packets included. */
  packets = 0;
  /** Since the socket was last flushed. */
  waitingPackets = 0;
  waitingBytes = 0;

  constructor(
    readonly endpoint: Endpoint,
    readonly socket: Socket,
    private readonly dropShare = 0,
  ) {}

  takePacket(view: DataView, start: number, end: number): void {
    this.packets++;
    if (this.dropShare > 0 && Math.random() < this.dropShare) return;
    this.waitingPackets++;
    this.waitingBytes += end - start;
    this.socket.send(view, start, end, this.endpoint.address, this.endpoint.port);
  }

  flush(): void {
    if (this.waitingPackets > 0 || this.socket.backlog > 0) this.socket.flush();
    this.waitingPackets = this.waitingBytes = 0;
  }
}

/**
 * Sends one session. In each step of an agent: `add` while there is something due and it is not `isFull`,
 * `flush` if nothing more is due, and then `step`. At the end, await `finish`.
 */
export class Publisher {
  readonly session: Session;
  /** One for each line, or none for a format without MoldUDP64 framing. */
  readonly packers: readonly Packer[];
  messages = 0;
  readonly ring: RewindRing | undefined;

  private constructor(
    private readonly network: Network,
    readonly lines: readonly PublisherLine[],
    readonly server: RewindServer | undefined,
    { framing, session, pack, keepsMessages, rewindBytes = DEFAULT_REWIND_BYTES }: PublisherOptions,
  ) {
    this.session = session === undefined ? Session.unique() : Session.named(session);
    this.ring = server || keepsMessages ? new RewindRing(rewindBytes) : undefined;
    const paths =
      lines.length === 0 ? [NOWHERE] : lines.map((sink) => ({ sink, mtu: sink.endpoint.url.mtu }));
    this.packers = (framing === 'datagram' ? [] : paths).map((path, index) => {
      const ring = index === 0 ? this.ring : undefined;
      return new Packer({
        clock: network.clock,
        ...path,
        session: this.session,
        pack,
        ring,
      });
    });
    const mtu = Math.min(...paths.map((path) => path.mtu));
    if (this.ring) server?.responder.serve({ session: this.session, mtu }, this.ring);
  }

  /** The caller closes the network, and with it the publisher's sockets. */
  static async open(network: Network, options: PublisherOptions): Promise<Publisher> {
    const { to, framing, serveRewind, session, keepsMessages } = options;
    if ((to.length < 1 && !keepsMessages) || to.length > MAX_LINES)
      throw new UsageError('send to one URL, or to an A/B pair');
    if (framing === 'datagram' && ((serveRewind ?? session) !== undefined || keepsMessages)) {
      throw new UsageError('this format has no sequence numbers, so it cannot have a session or re-requests');
    }
    const lines: PublisherLine[] = [];
    for (const url of to.map(parseUdpUrl)) {
      if (url.port === 0) throw new UsageError(`bad URL ${url.text}: nothing can be sent to port 0`);
      const endpoint = await resolveEndpoint(url);
      lines.push(new PublisherLine(endpoint, await network.openSender(endpoint), options.dropShare));
    }
    const server =
      serveRewind === undefined
        ? undefined
        : await RewindServer.open(network, await resolveEndpoint(parseUdpUrl(serveRewind)));
    network.tick();
    return new Publisher(network, lines, server, options);
  }

  /** Whether `step` must run before more is added. */
  get isFull(): boolean {
    const { lines } = this;
    for (let index = 0; index < lines.length; index++) {
      const line = lines[index];
      const isBatchFull = line.waitingPackets >= PACKETS_PER_STEP || line.waitingBytes >= BYTES_PER_STEP;
      if (isBatchFull || line.socket.backlog > 0) return true;
    }
    return false;
  }

  /** Adds the one block, prefix included, in [start, end). */
  add(view: DataView, start: number, end: number): void {
    const { packers, lines } = this;
    this.messages++;
    this.ring?.append(view, start, end);
    for (let index = 0; index < packers.length; index++) packers[index].add(view, start, end);
    if (packers.length === 0)
      for (const line of lines) line.takePacket(view, start + BLOCK_PREFIX_BYTES, end);
  }

  /** Closes the packets that are partly filled. They leave in the next `step`. */
  flush(): void {
    for (const packer of this.packers) packer.flush();
  }

  /**
   * Sends what is packed, and sees to heartbeats and re-requests. Returns how long it can sleep, as `Agent.step`
   * does.
   */
  step(): number {
    let sleepUs = MAX_SLEEP_US;
    for (const packer of this.packers) sleepUs = Math.min(sleepUs, packer.poll());
    for (const line of this.lines) {
      line.flush();
      if (line.socket.backlog > 0) sleepUs = Math.min(sleepUs, BACKLOG_RETRY_US);
    }
    return this.server === undefined ? sleepUs : Math.min(sleepUs, this.server.step());
  }

  /** Like `Network.run`, but lets the event loop turn now and then, so that signals and timers are seen. */
  async run(agent: Agent): Promise<void> {
    const { clock } = this.network;
    const turn = {
      endNs: 0,
      isLast: false,
      step(): number {
        if (clock.nowNs >= this.endNs) return STOP;
        const sleepUs = agent.step();
        this.isLast = sleepUs === STOP;
        return sleepUs <= 0 ? sleepUs : Math.min(sleepUs, microsecondsUntil(clock, this.endNs));
      },
    };
    while (!turn.isLast) {
      this.network.tick();
      turn.endNs = clock.nowNs + MAX_TURN_NS;
      await this.network.run(turn);
      await nextTurn();
    }
  }

  /** Ends the session, and answers re-requests until they stop coming or `hurry` is aborted. */
  async finish(hurry?: AbortSignal): Promise<void> {
    this.network.tick();
    for (const packer of this.packers) packer.end();
    await this.run({
      step: () => {
        const sleepUs = this.step();
        const isServing = this.ring?.isWanted(this.network.clock) === true && hurry?.aborted !== true;
        return isServing || this.packers.some((packer) => !packer.finished) ? sleepUs : STOP;
      },
    });
  }
}
