import { setTimeout as sleep } from 'node:timers/promises';
import { type MessagePort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { SYSTEM_CLOCK as clock } from '../../common/clock.js';
import { MAX_REWIND_LINGER_NS, REWIND_LINGER_NS } from '../../protocols/mold/limits.js';
import { RewindRing } from '../../protocols/mold/rewind-ring.js';
import { chooseStream } from '../../protocols/soup/logins.js';
import type { Login, Rejection } from '../../protocols/soup/packets.js';
import type { Cursor } from '../../protocols/soup/server-session.js';
import { MAX_SOUP_DRAIN_NS, MIN_WAKE_SPACING_NS, SOUP_POLL_MS } from '../tcp/limits.js';
import { type ServerNews, serveOnThread } from '../tcp/server-thread.js';
import type { SoupService } from '../tcp/soup-endpoint.js';
import { type Departure, SoupServer } from '../tcp/soup-server.js';
import { PAST_SOUP_SESSIONS } from './limits.js';
import { RingCursor, type RingStream } from './ring-cursor.js';
import type { StreamsCommand } from './soup-streams.js';

class ServedStream implements RingStream {
  readonly cursors = new Set<Cursor>();
  retiredNs = Infinity;
  private isAwaiting = false;
  private wokenNs = -Infinity;

  constructor(
    readonly port: string,
    readonly session: string,
    readonly ring: RewindRing,
    private readonly server: SoupServer,
  ) {}

  awaitMore(sequence: number): void {
    if (this.isAwaiting) return;
    this.isAwaiting = true;
    const isBusy = clock.nowNs - this.wokenNs < MIN_WAKE_SPACING_NS;
    void (isBusy ? sleep(1) : this.ring.changeFrom(sequence)).then(() => {
      this.isAwaiting = false;
      this.wokenNs = isBusy ? -Infinity : clock.nowNs;
      this.server.pumpSoon();
    });
  }
}

class StreamServer {
  /** Newest first. */
  private streams: ServedStream[] = [];
  private server!: SoupServer;
  private hadLogin = false;
  /** When a connection last ended in a way after which its client comes back. */
  private brokenNs = -Infinity;

  constructor(
    private readonly data: SoupService,
    private readonly parent: MessagePort,
  ) {}

  async start(): Promise<string> {
    this.server = await SoupServer.open(this.data.endpoint, {
      counters: this.data.counters,
      logIn: (login) => this.logIn(login),
      onDeparture: (departure) => this.noteDeparture(departure),
    });
    setInterval(() => this.forgetUnwanted(), SOUP_POLL_MS).unref();
    this.parent.on('message', (command: StreamsCommand) => this.handle(command));
    return this.server.url;
  }

  private handle(command: StreamsCommand): void {
    if (command.kind === 'close') return void this.close();
    if (command.kind === 'retire') {
      for (const stream of this.streams)
        if (stream.session === command.session) stream.retiredNs = clock.nowNs;
    } else {
      const { port, session, memory } = command;
      this.streams.unshift(new ServedStream(port, session, new RewindRing(memory), this.server));
      this.forget(this.streams.filter((stream) => stream.port === port).slice(1 + PAST_SOUP_SESSIONS));
    }
  }

  private logIn(login: Login): Cursor | Rejection {
    // Whoever has learnt of a session may log in before this thread has had its turn to.
    for (let next; (next = receiveMessageOnPort(this.parent));) this.handle(next.message as StreamsCommand);
    const stream = chooseStream(login, this.streams, this.data);
    if (typeof stream === 'string') return stream;
    if (!this.hadLogin) this.post({ kind: 'first-login' });
    this.hadLogin = true;
    return new RingCursor(stream, login.sequence);
  }

  private noteDeparture(departure: Departure): void {
    const port = this.streams.find(({ session }) => session === departure.session)?.port;
    if (departure.cause === 'gap' || departure.cause === 'behind') this.brokenNs = clock.nowNs;
    if (departure.cause === 'behind') this.post({ kind: 'cut-off', peer: departure.peer, port });
  }

  private forgetUnwanted(): void {
    const isOld = ({ retiredNs }: ServedStream): boolean => clock.nowNs - retiredNs >= MAX_REWIND_LINGER_NS;
    this.forget(this.streams.filter((stream) => isOld(stream) && stream.cursors.size === 0));
  }

  private forget(unwanted: readonly ServedStream[]): void {
    if (unwanted.length > 0) this.streams = this.streams.filter((stream) => !unwanted.includes(stream));
    for (const { cursors, ring } of unwanted) {
      cursors.clear();
      ring.release();
    }
  }

  /** Logins are taken for as long as a client may still come back for the rest of its session. */
  private async close(): Promise<void> {
    const startNs = clock.nowNs;
    const isAwaited = (): boolean => this.server.isSending || clock.nowNs - this.brokenNs < REWIND_LINGER_NS;
    while (isAwaited() && clock.nowNs - startNs < MAX_SOUP_DRAIN_NS) await sleep(SOUP_POLL_MS / 10);
    await this.server.close();
    this.parent.close();
  }

  private post(news: ServerNews): void {
    this.parent.postMessage(news);
  }
}

await serveOnThread((parent) => new StreamServer(workerData as SoupService, parent).start());
