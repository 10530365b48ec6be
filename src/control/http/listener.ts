import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type RequestListener, type Server } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { AddressInfo, Socket } from 'node:net';
import { errorCode, errorMessage, fileError, UsageError, UserError } from '../../common/errors.js';
import type { ControlAddress } from '../address.js';
import {
  HEADERS_TIMEOUT_MS,
  MAX_CONNECTIONS,
  MAX_CONNECTIONS_PER_ADDRESS,
  TRANSFER_TIMEOUT_MS,
} from '../limits.js';

/** Paths of PEM files. */
export interface TlsFiles {
  readonly cert: string;
  readonly key: string;
}

const LISTEN_HINTS: Record<string, string> = {
  EADDRINUSE: 'another program listens there; choose another port',
  EADDRNOTAVAIL: 'this machine has no such address',
  EACCES: 'ports below 1024 need privileges; choose a higher one',
};

const TIMEOUTS = {
  headersTimeout: HEADERS_TIMEOUT_MS,
  requestTimeout: TRANSFER_TIMEOUT_MS,
  connectionsCheckingInterval: 1000,
};

function readPem(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw fileError('read', path, error, 2);
  }
}

function createTlsServer({ cert, key }: TlsFiles): Server {
  const pems = { cert: readPem(cert), key: readPem(key) };
  try {
    return createSecureServer({ ...TIMEOUTS, ...pems, handshakeTimeout: HEADERS_TIMEOUT_MS });
  } catch (error) {
    throw new UsageError(`${cert} and ${key} are not a PEM certificate and its key: ${errorMessage(error)}`);
  }
}

/** An HTTP or HTTPS server that no client can keep waiting, or fill up on its own. */
export class Listener {
  private readonly server: Server;
  private readonly socketsByPeer = new Map<string | undefined, Set<Socket>>();

  constructor(
    tls: TlsFiles | undefined,
    private readonly service = 'the control API',
  ) {
    this.server = tls === undefined ? createServer(TIMEOUTS) : createTlsServer(tls);
    this.server.maxConnections = MAX_CONNECTIONS;
    this.server.setTimeout(TRANSFER_TIMEOUT_MS);
    this.server.on('connection', (socket: Socket) => this.track(socket));
  }

  /** The handler also gets the requests that wait for `100 Continue`, so it can refuse a body before it is sent. */
  async listen({ host, port }: ControlAddress, handler: RequestListener): Promise<AddressInfo> {
    this.server.on('request', handler).on('checkContinue', handler);
    try {
      await once(this.server.listen(port, host), 'listening');
    } catch (error) {
      const reason = LISTEN_HINTS[errorCode(error) ?? ''] ?? errorMessage(error);
      throw new UserError(`cannot serve ${this.service} on ${host}:${port}: ${reason}`);
    }
    // A failed accept, for want of file descriptors say, must not end the switch.
    this.server.on('error', () => undefined);
    return this.server.address() as AddressInfo;
  }

  close(): void {
    this.server.close();
    for (const sockets of this.socketsByPeer.values()) for (const socket of sockets) socket.destroy();
  }

  private track(socket: Socket): void {
    const peer = socket.remoteAddress;
    const sockets = this.socketsByPeer.get(peer) ?? new Set();
    if (sockets.size >= MAX_CONNECTIONS_PER_ADDRESS) return void socket.destroy();
    this.socketsByPeer.set(peer, sockets.add(socket));
    socket.on('close', () => {
      sockets.delete(socket);
      if (sockets.size === 0) this.socketsByPeer.delete(peer);
    });
  }
}
