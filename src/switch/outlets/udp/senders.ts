import { isMulticast } from '../../../common/ipv4.js';
import { type Endpoint, type Network, SEND_BATCH_PACKETS, type Socket } from '../../../io/udp/udp.js';

/** A batch is flushed well before it is full, so that a full kernel buffer shows while there is room to wait in. */
const FLUSH_PACKETS = SEND_BATCH_PACKETS / 2;
const FLUSH_BYTES = 128 << 10;

export interface SenderUser {
  readonly address: number;
  readonly port: number;
  sendFailed(reason: string): void;
}

/** A socket and the ports that share it. */
export class Sender {
  isListed = false;
  /** Failures are put down to the newest of the ports with one address. */
  private readonly usersByTarget = new Map<number, SenderUser[]>();
  private packets = 0;
  private bytes = 0;

  constructor(
    readonly key: string,
    readonly socket: Socket,
    private readonly owner: Senders,
  ) {
    socket.onSendFailure = (address, port, reason) =>
      this.usersByTarget.get(targetKey(address, port))?.[0].sendFailed(reason);
  }

  get isClosed(): boolean {
    return this.usersByTarget.size === 0;
  }

  join(user: SenderUser): void {
    const key = targetKey(user.address, user.port);
    this.usersByTarget.set(key, [user, ...(this.usersByTarget.get(key) ?? [])]);
  }

  leave(user: SenderUser): void {
    const key = targetKey(user.address, user.port);
    const others = this.usersByTarget.get(key)?.filter((other) => other !== user) ?? [];
    if (others.length > 0) this.usersByTarget.set(key, others);
    else this.usersByTarget.delete(key);
    if (!this.isClosed) return;
    this.flush();
    for (let left = this.socket.backlog; left > 0; left--) user.sendFailed('ENOBUFS');
    this.owner.close(this);
  }

  send(view: DataView, start: number, end: number, address: number, port: number): void {
    this.socket.send(view, start, end, address, port);
    this.bytes += end - start;
    if (++this.packets >= FLUSH_PACKETS || this.bytes >= FLUSH_BYTES) this.flush();
    if (!this.isListed) this.owner.list(this);
  }

  flush(): void {
    this.packets = this.bytes = 0;
    this.socket.flush();
  }
}

function targetKey(address: number, port: number): number {
  return address * 0x10000 + port;
}

/**
 * One socket for each host, and one for the groups on each interface. Packets to a host that is slow or gone fill
 * their socket's buffer, so only ports that share a fate share a socket, and with it a system call.
 */
export class Senders {
  private readonly byKey = new Map<string, Sender>();
  /** The first `listedCount` have packets that the kernel has yet to take. */
  private readonly listed: Sender[] = [];
  private listedCount = 0;

  constructor(private readonly network: Network) {}

  /** The caller joins it at once, and it closes when its last user leaves. */
  async open(endpoint: Endpoint): Promise<Sender> {
    const { address, interfaceAddress, url } = endpoint;
    const host = isMulticast(address) ? 'groups' : address;
    const key = `${host} ${interfaceAddress} ${url.ttl}`;
    const sender = this.byKey.get(key) ?? new Sender(key, await this.network.openSender(endpoint), this);
    this.byKey.set(key, sender);
    return sender;
  }

  list(sender: Sender): void {
    sender.isListed = true;
    this.listed[this.listedCount++] = sender;
  }

  /** Returns whether the kernel took everything. */
  flush(): boolean {
    const { listed, listedCount } = this;
    this.listedCount = 0;
    for (let index = 0; index < listedCount; index++) {
      const sender = listed[index];
      sender.isListed = false;
      if (sender.isClosed) continue;
      sender.flush();
      if (sender.socket.backlog > 0) this.list(sender);
    }
    return this.listedCount === 0;
  }

  /** Tries again with what the last `flush` left. */
  flushBacklogs(): void {
    for (let index = 0; index < this.listedCount; index++) {
      const sender = this.listed[index];
      if (sender.socket.backlog > 0 && !sender.isClosed) sender.flush();
    }
  }

  close(sender: Sender): void {
    this.byKey.delete(sender.key);
    sender.socket.close();
  }
}
