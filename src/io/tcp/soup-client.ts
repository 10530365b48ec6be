import { connect, type Socket } from 'node:net';
import { SYSTEM_CLOCK } from '../../common/clock.js';
import { errorCode } from '../../common/errors.js';
import { showAddress } from '../../common/ipv4.js';
import { printable } from '../../common/printable.js';
import {
  type ClientCloseCause,
  type ClientListener,
  ClientSession,
} from '../../protocols/soup/client-session.js';
import type { Position } from '../../protocols/soup/packets.js';
import { SOUP_POLL_MS, SOUP_READ_BYTES } from './limits.js';
import type { SoupEndpoint } from './soup-endpoint.js';

export interface SoupListener extends ClientListener {
  /** All that one read brought has been handed over. */
  onBatchEnd?(): void;
}

export interface Closed {
  readonly cause: ClientCloseCause;
  /** For people. */
  readonly reason: string;
}

function explain(cause: ClientCloseCause, { session }: Position, code: string | undefined): string {
  switch (cause) {
    case 'not-authorized':
      return 'the login was rejected: the user or the password is wrong';
    case 'no-such-session':
      return session === ''
        ? "the login was rejected: the server has no stream for it; add ?session=NAME, or log in as a user whose port is live (in --soup-users, a team's port is TEAM/PORT)"
        : `the login was rejected: the server has no session ${printable(session)}`;
    case 'silent':
      return 'the server does not answer';
    case 'bad-packet':
      return 'the server does not speak SoupBinTCP';
    case 'ended':
      return 'the server ended the session';
    default:
      return code === 'ECONNREFUSED'
        ? 'nothing listens there'
        : `the connection was closed${code ? ` (${code})` : ''}`;
  }
}

/** One connection to a Soup server, from its login to its close. */
export class SoupClient {
  readonly closed: Promise<Closed>;
  private readonly socket: Socket;
  private readonly session: ClientSession;

  constructor({ url, address, port, password }: SoupEndpoint, wanted: Position, listener: SoupListener) {
    const buffer = new Uint8Array(SOUP_READ_BYTES);
    const view = new DataView(buffer.buffer);
    const callback = (length: number): boolean => {
      this.session.receive(view, 0, length);
      listener.onBatchEnd?.();
      return !this.session.isPaused;
    };
    const socket = connect({ host: showAddress(address), port, noDelay: true, onread: { buffer, callback } });
    const timer = setInterval(() => this.session.poll(), SOUP_POLL_MS);
    let code: string | undefined;
    let settle: (closed: Closed) => void;
    this.closed = new Promise((resolve) => (settle = resolve));
    const link = {
      send: (bytes: Uint8Array): void => void socket.write(bytes),
      close: (cause: ClientCloseCause): void => {
        clearInterval(timer);
        socket.destroy();
        settle({ cause, reason: explain(cause, wanted, code) });
      },
    };
    this.socket = socket;
    this.session = new ClientSession(SYSTEM_CLOCK, link, listener, { ...wanted, user: url.user, password });
    socket.on('error', (error) => (code = errorCode(error)));
    socket.on('close', () => this.session.close('disconnected'));
  }

  /** Stops reading after this batch, so that TCP holds the server back. Heartbeats go on. */
  pause(): void {
    this.session.isPaused = true;
  }

  resume(): void {
    this.session.isPaused = false;
    this.socket.resume();
  }

  logOut(): void {
    this.session.logOut();
  }
}
