import type { Clock } from '../../common/clock.js';
import * as limits from './limits.js';
import { type PacketHandler, PacketReader } from './packet-reader.js';
import type { PacketWriter } from './packet-writer.js';
import * as packets from './packets.js';
import type { Login, Position, Rejection } from './packets.js';

/**
 * `open`: more may come. `ended`: the session's last message has been read. `gap`: the next number has no message,
 * and Soup cannot skip one. `behind`: the next message is no longer held.
 */
export type CursorState = 'open' | 'ended' | 'gap' | 'behind';

/** One client's place in what it has logged in to. */
export interface Cursor extends Position {
  /** Adds the messages that are ready, until `batch` is full. With `behind`, what it added is not to be sent. */
  read(batch: PacketWriter): CursorState;
  /** Asked while the client takes nothing. */
  isBehind(): boolean;
  close(): void;
}

export type ServerCloseCause =
  | Exclude<CursorState, 'open'>
  | Rejection
  | 'logout'
  | 'stopping'
  | 'no-login'
  | 'silent'
  | 'bad-packet'
  | 'disconnected';

export interface ServerLink {
  /** Whether earlier bytes still wait for room in the kernel. */
  readonly isBlocked: boolean;
  send(bytes: Uint8Array): void;
  /** Called once. */
  close(cause: ServerCloseCause): void;
}

export type LogIn = (login: Login) => Cursor | Rejection;

const HEARTBEAT = packets.packet(packets.SERVER_HEARTBEAT);

/** The server's side of one SoupBinTCP connection. */
export class ServerSession implements PacketHandler {
  /** Set by an accepted login. */
  cursor: Cursor | undefined = undefined;
  isClosed = false;
  private readonly reader = new PacketReader(this, packets.MAX_LOGIN_BYTES);
  private readonly openedNs: number;
  private silenceNs = limits.SOUP_SILENCE_NS;
  private heardNs = 0;
  private sentNs = 0;

  constructor(
    private readonly clock: Clock,
    private readonly link: ServerLink,
    private readonly logIn: LogIn,
  ) {
    this.openedNs = clock.nowNs;
  }

  receive(view: DataView, start: number, end: number): void {
    this.heardNs = this.clock.nowNs;
    if (!this.isClosed) this.reader.read(view, start, end);
  }

  takePacket(type: number, view: DataView, start: number, length: number): void {
    if (this.isClosed) return;
    switch (type) {
      case packets.LOGIN_REQUEST:
        return this.answer(this.cursor ? undefined : packets.readLogin(view, start, length));
      case packets.LOGOUT_REQUEST:
        return this.close('logout');
      case packets.CLIENT_HEARTBEAT:
      case packets.UNSEQUENCED_DATA:
      case packets.DEBUG:
        return;
      default:
        this.close('bad-packet');
    }
  }

  /** Sends one batch of messages, if the client has room, and returns how many it held. */
  pump(batch: PacketWriter): number {
    const { cursor, link } = this;
    if (cursor === undefined || this.isClosed || link.isBlocked) return 0;
    batch.clear();
    const state = cursor.read(batch);
    if (state === 'behind') batch.clear();
    if (batch.count > 0) this.send(batch.bytes.subarray(0, batch.length));
    if (state === 'ended') this.send(packets.packet(packets.END_OF_SESSION));
    if (state !== 'open') this.close(state);
    return batch.count;
  }

  /** Sees to heartbeats and time-outs. Call it several times a second. */
  poll(): void {
    const { cursor, link } = this;
    const { nowNs } = this.clock;
    if (this.isClosed) return;
    if (cursor === undefined) {
      if (nowNs - this.openedNs >= limits.LOGIN_TIMEOUT_NS) this.close('no-login');
    } else if (nowNs - this.heardNs >= this.silenceNs) this.close('silent');
    else if (link.isBlocked) {
      if (cursor.isBehind()) this.close('behind');
    } else if (nowNs - this.sentNs >= limits.SOUP_HEARTBEAT_NS) this.send(HEARTBEAT);
  }

  close(cause: ServerCloseCause): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.cursor?.close();
    this.link.close(cause);
  }

  private answer(login: Login | undefined): void {
    if (login === undefined) return this.close('bad-packet');
    const answer = this.logIn(login);
    if (typeof answer === 'string') {
      this.send(packets.loginRejected(answer));
      return this.close(answer);
    }
    if (login.timeoutMs) this.silenceNs = Math.max(login.timeoutMs * 1e6, limits.MIN_SOUP_SILENCE_NS);
    this.cursor = answer;
    this.send(packets.loginAccepted(answer));
  }

  private send(bytes: Uint8Array): void {
    this.sentNs = this.clock.nowNs;
    this.link.send(bytes);
  }
}
