import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { SYSTEM_CLOCK as clock } from '../../common/clock.js';
import { errorCode, UserError } from '../../common/errors.js';
import { showAddress } from '../../common/ipv4.js';
import { PacketWriter } from '../../protocols/soup/packet-writer.js';
import {
  type LogIn,
  type ServerCloseCause,
  type ServerLink,
  ServerSession,
} from '../../protocols/soup/server-session.js';
import { shareCore } from './core-sharing.js';
import * as limits from './limits.js';
import type { SoupEndpoint } from './soup-endpoint.js';

/** The slots of a server's counters. `clients` is the number that are logged in now. */
export const SOUP_COUNTERS = {
  clients: 0,
  logins: 1,
  rejected: 2,
  cutOff: 3,
  refused: 4,
  messages: 5,
} as const;

export interface Departure {
  readonly cause: ServerCloseCause;
  readonly peer: string;
  /** Undefined if it never logged in. */
  readonly session: string | undefined;
}

export interface SoupServerOptions {
  readonly logIn: LogIn;
  /** Laid out as `SOUP_COUNTERS`. */
  readonly counters: Float64Array | undefined;
  readonly onDeparture: (departure: Departure) => void;
}

const LISTEN_ADVICE: Record<string, string> = {
  EADDRINUSE: 'the port is in use; choose another, or stop the program that `ss -tlpn` shows there',
  EADDRNOTAVAIL: 'that is not an address of this host; use one that `ip address` lists, or 0.0.0.0',
  EACCES: 'ports below 1024 need root; choose a higher one',
};

/** After these, the client must still get what was sent. After the others it is dropped at once. */
const ORDERLY: readonly ServerCloseCause[] = [
  'ended',
  'gap',
  'stopping',
  'not-authorized',
  'no-such-session',
];

class Connection implements ServerLink {
  readonly session: ServerSession;
  /** When it last took messages, or was closed. */
  activeNs = clock.nowNs;
  bytesThisPoll = 0;
  /** The last batch that had to wait in the socket. */
  heldBatch: PacketWriter | undefined = undefined;

  constructor(
    readonly socket: Socket,
    logIn: LogIn,
    private readonly onClose: (cause: ServerCloseCause) => void,
  ) {
    this.session = new ServerSession(clock, this, logIn);
  }

  get isBlocked(): boolean {
    return this.socket.writableLength > 0;
  }

  send(bytes: Uint8Array): void {
    this.socket.write(bytes);
  }

  close(cause: ServerCloseCause): void {
    this.activeNs = clock.nowNs;
    // Reading goes on after `end`: a heartbeat that met a closed socket would reset it, with messages still unread.
    if (ORDERLY.includes(cause)) this.socket.end();
    else this.socket.destroy();
    this.onClose(cause);
  }

  receive(bytes: Buffer): void {
    this.session.receive(new DataView(bytes.buffer), bytes.byteOffset, bytes.byteOffset + bytes.length);
    if ((this.bytesThisPoll += bytes.length) > limits.CLIENT_BYTES_PER_POLL) this.socket.pause();
  }

  poll(): void {
    this.bytesThisPoll = 0;
    this.socket.resume();
    this.session.poll();
    if (this.session.isClosed && clock.nowNs - this.activeNs >= limits.CLOSE_LINGER_NS) this.socket.destroy();
  }
}

/** Serves SoupBinTCP clients in turn. One that takes nothing holds a single batch, and delays no other. */
export class SoupServer {
  /** Oldest first. */
  private readonly connections = new Set<Connection>();
  // With a high-water mark of one byte, `drain` follows every write that had to wait.
  private readonly server = createServer({ noDelay: true, allowHalfOpen: true, highWaterMark: 1 }, (socket) =>
    this.admit(socket),
  );
  private readonly timer = setInterval(() => this.poll(), limits.SOUP_POLL_MS).unref();
  private batch = new PacketWriter();
  private readonly counters: Float64Array;
  private isPumpDue = false;

  private constructor(
    private readonly host: string,
    private readonly options: SoupServerOptions,
  ) {
    this.counters = options.counters ?? new Float64Array(Object.keys(SOUP_COUNTERS).length);
  }

  static async open({ url, address, port }: SoupEndpoint, options: SoupServerOptions): Promise<SoupServer> {
    const opened = new SoupServer(url.host, options);
    await once(opened.server.listen(port, showAddress(address)), 'listening').catch((error: unknown) => {
      const code = errorCode(error) ?? '';
      throw new UserError(
        `cannot listen on ${url.text}: ${LISTEN_ADVICE[code] ?? 'the system refused'} (${code})`,
      );
    });
    opened.server.on('error', () => opened.counters[SOUP_COUNTERS.refused]++);
    return opened;
  }

  /** With the TCP port that was bound. */
  get url(): string {
    return `soup://${this.host}:${(this.server.address() as AddressInfo).port}`;
  }

  /** Whether a client that keeps reading has more to get. */
  get isSending(): boolean {
    const isReading = ({ isBlocked, activeNs }: Connection): boolean =>
      isBlocked && clock.nowNs - activeNs < limits.DRAIN_STALL_NS;
    return this.isPumpDue || [...this.connections].some(isReading);
  }

  /** Says that some cursor may have more to read. */
  pumpSoon(): void {
    if (this.isPumpDue) return;
    this.isPumpDue = true;
    setImmediate(() => this.pump());
  }

  /** Stops listening, and gives the clients a moment to read the end of their sessions. */
  async close(): Promise<void> {
    const startNs = clock.nowNs;
    this.server.close();
    this.pump();
    for (const { session } of this.connections) session.close('stopping');
    for (; this.connections.size > 0; await sleep(limits.FIRST_RECONNECT_MS)) {
      const isOverdue = clock.nowNs - startNs >= limits.DRAIN_STALL_NS;
      for (const { socket, session } of this.connections) if (isOverdue || !session.cursor) socket.destroy();
    }
    clearInterval(this.timer);
  }

  private admit(socket: Socket): void {
    const { connections, counters } = this;
    socket.on('error', () => undefined);
    if (!this.makeRoom()) return void socket.destroy();
    const peer = `${socket.remoteAddress}:${socket.remotePort}`;
    const logIn: LogIn = (login) => {
      const answer = this.options.logIn(login);
      counters[typeof answer === 'string' ? SOUP_COUNTERS.rejected : SOUP_COUNTERS.logins]++;
      if (typeof answer !== 'string') counters[SOUP_COUNTERS.clients]++;
      this.pumpSoon();
      return answer;
    };
    const connection: Connection = new Connection(socket, logIn, (cause) => {
      const { cursor } = connection.session;
      if (cursor !== undefined) counters[SOUP_COUNTERS.clients]--;
      if (cause === 'behind') counters[SOUP_COUNTERS.cutOff]++;
      this.options.onDeparture({ cause, peer, session: cursor?.session });
    });
    connections.add(connection);
    socket.on('data', (bytes: Buffer) => connection.receive(bytes));
    socket.on('drain', () => this.pumpSoon());
    // A client that has logged in may close its own direction and go on reading.
    socket.on('end', () => connection.session.cursor ?? socket.end());
    socket.on('close', () => {
      connections.delete(connection);
      connection.session.close('disconnected');
    });
  }

  private makeRoom(): boolean {
    const { connections } = this;
    if (connections.size < limits.MAX_SOUP_CONNECTIONS) return true;
    this.counters[SOUP_COUNTERS.refused]++;
    const idle = [...connections].find(({ session }) => session.cursor === undefined);
    idle?.socket.destroy();
    return idle !== undefined && connections.delete(idle);
  }

  private pump(): void {
    this.isPumpDue = false;
    for (const connection of this.connections) {
      const messages = connection.session.pump(this.batch);
      if (messages === 0) continue;
      this.counters[SOUP_COUNTERS.messages] += messages;
      connection.activeNs = clock.nowNs;
      if (this.batch.isFull) {
        this.pumpSoon();
        shareCore();
      }
      // The socket keeps bytes that the kernel had no room for. Those that it kept before have left by now.
      if (connection.isBlocked)
        [connection.heldBatch, this.batch] = [this.batch, connection.heldBatch ?? new PacketWriter()];
    }
  }

  private poll(): void {
    for (const connection of this.connections) connection.poll();
    this.pumpSoon();
  }
}
