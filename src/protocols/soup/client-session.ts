import type { Clock } from '../../common/clock.js';
import { SOUP_HEARTBEAT_NS, SOUP_SILENCE_NS } from './limits.js';
import { type PacketHandler, PacketReader } from './packet-reader.js';
import * as packets from './packets.js';
import type { Login, Position, Rejection } from './packets.js';

export type ClientCloseCause = Rejection | 'ended' | 'logout' | 'silent' | 'bad-packet' | 'disconnected';

export interface ClientLink {
  send(bytes: Uint8Array): void;
  /** Called once. */
  close(cause: ClientCloseCause): void;
}

export interface ClientListener {
  onAccepted(position: Position): void;
  /** The message is in [start, end). The bytes are good only until it returns. */
  onMessage(view: DataView, start: number, end: number): void;
  onHeartbeat?(): void;
  onDebug?(text: string): void;
}

const HEARTBEAT = packets.packet(packets.CLIENT_HEARTBEAT);

/** The client's side of one SoupBinTCP connection. It sends its login when it is made. */
export class ClientSession implements PacketHandler {
  state: 'logging-in' | 'open' | 'closed' = 'logging-in';
  /** While the client does not read, the server's silence is not the server's doing. */
  isPaused = false;
  private readonly reader = new PacketReader(this, packets.MAX_PAYLOAD_BYTES);
  private heardNs: number;
  private sentNs = 0;

  constructor(
    private readonly clock: Clock,
    private readonly link: ClientLink,
    private readonly listener: ClientListener,
    login: Login,
  ) {
    this.heardNs = clock.nowNs;
    this.send(packets.loginRequest(login));
  }

  receive(view: DataView, start: number, end: number): void {
    this.heardNs = this.clock.nowNs;
    this.reader.read(view, start, end);
  }

  takePacket(type: number, view: DataView, start: number, length: number): void {
    const { state, listener } = this;
    if (type === packets.SEQUENCED_DATA && state === 'open') listener.onMessage(view, start, start + length);
    else if (state === 'closed' || type === packets.UNSEQUENCED_DATA) return;
    else if (type === packets.DEBUG) listener.onDebug?.(packets.readText(view, start, length));
    else if (type === packets.SERVER_HEARTBEAT) {
      if (state === 'open') listener.onHeartbeat?.();
    } else if (state === 'open') this.close(type === packets.END_OF_SESSION ? 'ended' : 'bad-packet');
    else if (type === packets.LOGIN_ACCEPTED) this.accept(packets.readAccepted(view, start, length));
    else
      this.close(type === packets.LOGIN_REJECTED ? packets.readRejection(view, start, length) : 'bad-packet');
  }

  /** Sees to heartbeats and the time-out. Call it several times a second. */
  poll(): void {
    const { nowNs } = this.clock;
    if (this.isPaused) this.heardNs = nowNs;
    if (nowNs - this.heardNs >= SOUP_SILENCE_NS) this.close('silent');
    else if (this.state === 'open' && nowNs - this.sentNs >= SOUP_HEARTBEAT_NS) this.send(HEARTBEAT);
  }

  logOut(): void {
    if (this.state === 'open') this.send(packets.packet(packets.LOGOUT_REQUEST));
    this.close('logout');
  }

  close(cause: ClientCloseCause): void {
    if (this.state === 'closed') return;
    this.state = 'closed';
    this.link.close(cause);
  }

  private accept(position: Position | undefined): void {
    if (position === undefined) return this.close('bad-packet');
    this.state = 'open';
    this.listener.onAccepted(position);
  }

  private send(bytes: Uint8Array): void {
    this.sentNs = this.clock.nowNs;
    this.link.send(bytes);
  }
}
