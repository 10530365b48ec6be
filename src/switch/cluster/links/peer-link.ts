// Calls between members. The connections are TLS with a pre-shared key, which only those who can read the bucket have.
import { once } from 'node:events';
import type { AddressInfo, Socket } from 'node:net';
import { connect, createServer, type Server } from 'node:tls';
import { errorCode, errorMessage, UserError } from '../../../common/errors.js';
import type { SavedState } from '../../log/saved-state.js';
import { ANSWER_MS, MAX_PEER_CONNECTIONS, PREPARE_MS } from '../limits.js';
import type { Address, Seat } from '../protocol/agreement.js';
import { ClusterUnavailable, nameOf, type PeerCalls, PeerGone, PeerSilent } from '../protocol/world.js';
import { Frames } from './frames.js';
import { within } from './patience.js';

const TLS = { ciphers: 'ECDHE-PSK-CHACHA20-POLY1305', minVersion: 'TLSv1.2', maxVersion: 'TLSv1.2' } as const;
/** It names the version of the calls. */
const IDENTITY = 'itchswitch-cluster-1';

export interface Calls extends PeerCalls {
  state(): Promise<SavedState | undefined>;
}

interface Request {
  readonly id: number;
  readonly seat: string;
  readonly method: keyof Calls;
  readonly parameters: readonly unknown[];
}

interface Reply {
  readonly id: number;
  readonly result?: unknown;
  readonly refusal?: string;
  readonly isUnavailable?: boolean;
  /** Another has taken this address, or the member has a new seat. */
  readonly isGone?: boolean;
}

export class PeerServer {
  private readonly sockets = new Set<Socket>();
  private readonly server: Server;

  /** `callsOf` gives undefined for a seat that is not this member's. */
  constructor(
    secret: () => string | undefined,
    private readonly callsOf: (seat: string) => Calls | undefined,
  ) {
    const pskCallback = (_: unknown, identity: string): Buffer | null => {
      const key = secret();
      return identity === IDENTITY && key !== undefined ? Buffer.from(key, 'hex') : null;
    };
    this.server = createServer({ ...TLS, pskCallback, handshakeTimeout: 2 * ANSWER_MS }, (socket) => {
      const frames = new Frames<Request, Reply>(socket, (request) => {
        this.answer(request)
          .then((reply) => frames.send(reply))
          .catch(() => socket.destroy());
      });
      socket.on('error', () => socket.destroy()).setKeepAlive(true, 10 * ANSWER_MS);
    });
    this.server.maxConnections = MAX_PEER_CONNECTIONS;
    this.server.on('tlsClientError', (_, socket) => socket.destroy());
    this.server.on('connection', (socket: Socket) => {
      this.sockets.add(socket.once('close', () => this.sockets.delete(socket)));
    });
  }

  async listen({ host, port }: Address): Promise<Address> {
    await once(this.server.listen(port, host), 'listening').catch((error: unknown) => {
      throw new UserError(`cannot listen for the other members on ${host}:${port}: ${errorMessage(error)}`);
    });
    const bound = this.server.address() as AddressInfo;
    return { host: bound.address, port: bound.port };
  }

  close(): void {
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private async answer({ id, seat, method, parameters }: Request): Promise<Reply> {
    const calls = this.callsOf(seat);
    if (calls === undefined) return { id, isGone: true };
    try {
      return { id, result: await (calls[method] as (...all: readonly unknown[]) => unknown)(...parameters) };
    } catch (error) {
      return { id, refusal: errorMessage(error), isUnavailable: error instanceof ClusterUnavailable };
    }
  }
}

/** One connection to a member, made when it is needed. A call that times out fails the others too. */
export class PeerLink {
  readonly calls: Calls;
  private connection: { readonly socket: Socket; readonly frames: Frames<Reply, Request> } | undefined;
  private readonly waiting = new Map<number, (reply: Reply | Error) => void>();
  private lastId = 0;

  constructor(
    private readonly seat: Seat,
    private readonly secret: () => string | undefined,
  ) {
    const call =
      <Method extends keyof Calls>(method: Method, patienceMs = ANSWER_MS) =>
      (...parameters: Parameters<Calls[Method]>) =>
        this.call(method, parameters, patienceMs) as ReturnType<Calls[Method]>;
    this.calls = {
      status: call('status'),
      learn: call('learn'),
      prepare: call('prepare', PREPARE_MS),
      unprepare: call('unprepare', PREPARE_MS),
      promise: call('promise'),
      release: call('release'),
      read: call('read'),
      state: call('state', PREPARE_MS),
    };
  }

  close(error: Error = new PeerSilent(`the connection to ${nameOf(this.seat)} was closed`)): void {
    this.connection?.socket.destroy();
    this.connection = undefined;
    for (const settle of [...this.waiting.values()]) settle(error);
  }

  private call(method: keyof Calls, parameters: readonly unknown[], patienceMs: number): Promise<unknown> {
    const id = ++this.lastId;
    const name = nameOf(this.seat);
    const answer = new Promise((resolve, reject) => {
      this.waiting.set(id, (reply) => {
        this.waiting.delete(id);
        if (reply instanceof Error) reject(reply);
        else if (reply.isGone) reject(new PeerGone(`member ${name} has stopped`));
        else if (reply.refusal === undefined) resolve(reply.result);
        // A team may be shown a refusal, so it names no address.
        else
          reject(
            new (reply.isUnavailable ? ClusterUnavailable : UserError)(`another member: ${reply.refusal}`),
          );
      });
      (this.connection ??= this.open()).frames.send({ id, seat: this.seat.id, method, parameters });
    });
    return within(patienceMs, answer, () => {
      const silence = new PeerSilent(`${name} does not answer`);
      this.close(silence);
      return silence;
    });
  }

  private open(): NonNullable<PeerLink['connection']> {
    const { host, port } = this.seat;
    const pskCallback = (): { psk: Buffer; identity: string } => ({
      psk: Buffer.from(this.secret() ?? '', 'hex'),
      identity: IDENTITY,
    });
    // The key proves who the server is, and it has no certificate.
    const socket = connect({ ...TLS, host, port, pskCallback, checkServerIdentity: () => undefined });
    const fail = (error: unknown): void => {
      const Kind = errorCode(error) === 'ECONNREFUSED' ? PeerGone : PeerSilent;
      if (this.connection?.socket === socket) this.close(new Kind(`${host}:${port}: ${errorMessage(error)}`));
    };
    socket.on('error', fail).on('close', () => fail('it closed the connection'));
    return {
      socket,
      frames: new Frames<Reply, Request>(socket, (reply) => this.waiting.get(reply.id)?.(reply)),
    };
  }
}
