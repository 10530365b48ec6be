import { type Clock, LONGEST_SLEEP_US } from '../../common/clock.js';
import { showAddress } from '../../common/ipv4.js';
import { LARGEST_UDP_PAYLOAD } from '../../common/url.js';
import { Packer } from '../../protocols/mold/packer.js';
import { HEADER_BYTES, type PacketSink } from '../../protocols/mold/packet.js';
import { RewindRing } from '../../protocols/mold/rewind-ring.js';
import { Session } from '../../protocols/mold/session.js';
import type { Endpoint } from '../../io/udp/udp.js';
import { HASTY_END_PACKETS, SEND_FAILURE_QUIET_NS, SPARE_REWIND_RINGS } from '../limits.js';
import type { PortPlan } from '../protocol.js';
import { PORT } from '../telemetry/shared-counters.js';
import type { Outlet } from './outlet.js';
import type { Reporter } from '../worker/reporter.js';
import type { Sender, SenderUser } from './senders.js';

const { packets: PACKETS, bytes: BYTES } = PORT;

export interface MoldOutletContext {
  readonly clock: Clock;
  readonly reporter: Reporter;
  readonly rewindBytes: number | undefined;
}

/** A port's MoldUDP64 stream. */
export class MoldOutlet implements Outlet, PacketSink, SenderUser {
  readonly address: number;
  readonly port: number;
  private readonly mtu: number;
  private readonly cells: Float64Array;
  private ring: RewindRing | undefined = undefined;
  /** Those of earlier sessions, oldest first. */
  private readonly pastRings: RewindRing[] = [];
  private packer: Packer;
  private hasBegun = false;
  private wasCutShort = false;
  private quietUntilNs = -Infinity;

  constructor(
    private readonly plan: PortPlan,
    endpoint: Endpoint,
    private readonly sender: Sender,
    private readonly context: MoldOutletContext,
  ) {
    this.address = endpoint.address;
    this.port = endpoint.port;
    this.mtu = endpoint.url.mtu;
    this.cells = plan.cells;
    this.packer = new Packer({ clock: context.clock, sink: this, mtu: this.mtu });
    sender.join(this);
  }

  get isBlocked(): boolean {
    return this.sender.socket.backlog > 0;
  }

  get isFinished(): boolean {
    return this.packer.finished || this.wasCutShort;
  }

  begin(name: string): void {
    const { clock, rewindBytes } = this.context;
    if (this.hasBegun) this.end(true);
    if (rewindBytes !== undefined) this.ring = this.nextRing(rewindBytes);
    this.packer = new Packer({
      clock,
      sink: this,
      mtu: this.mtu,
      ring: this.ring,
      session: Session.named(name),
    });
    this.hasBegun = true;
    this.wasCutShort = false;
    const session = {
      port: this.plan.id,
      name,
      messagesBefore: this.cells[PORT.messages],
      rewind: this.ring?.memory,
    };
    this.context.reporter.post({ kind: 'session', session });
    // A subscriber that has seen the session begin can tell that its very first messages are missing.
    this.packer.heartbeat();
  }

  keep(view: DataView, start: number, end: number): void {
    this.ring?.append(view, start, end);
  }

  add(view: DataView, start: number, end: number): void {
    if (HEADER_BYTES + end - start > this.mtu) this.countOversized(end - start);
    this.packer.add(view, start, end);
  }

  skip(count: number): void {
    this.packer.skip(count);
  }

  flush(): boolean {
    if (this.isBlocked) return false;
    this.packer.flush();
    return true;
  }

  end(hastily: boolean): void {
    if (this.isFinished) return;
    this.packer.end(hastily ? HASTY_END_PACKETS : 1);
    this.wasCutShort = hastily;
  }

  poll(): number {
    if (this.isFinished || (this.isBlocked && !this.packer.ended)) return LONGEST_SLEEP_US;
    return this.packer.poll();
  }

  close(): void {
    this.sender.leave(this);
  }

  takePacket(view: DataView, start: number, end: number): void {
    this.cells[PACKETS]++;
    this.cells[BYTES] += end - start;
    this.sender.send(view, start, end, this.address, this.port);
  }

  sendFailed(reason: string): void {
    const { clock, reporter } = this.context;
    this.cells[PORT.sendFailures]++;
    const isNews = clock.nowNs >= this.quietUntilNs;
    // Heartbeats fail once a second, so a fault that lasts is said only when it begins.
    this.quietUntilNs = clock.nowNs + SEND_FAILURE_QUIET_NS;
    if (!isNews) return;
    reporter.events.report({
      level: 'warning',
      kind: 'send-failed',
      port: this.plan.name,
      message: `port ${this.plan.name} cannot send (${reason}); its packets are counted in sendFailures`,
      detail: `to ${showAddress(this.address)}:${this.port}`,
    });
  }

  private countOversized(bytes: number): void {
    if (HEADER_BYTES + bytes > LARGEST_UDP_PAYLOAD) this.sendFailed('EMSGSIZE');
    else this.cells[PORT.oversized]++;
  }

  private nextRing(bytes: number): RewindRing {
    const { pastRings, ring } = this;
    if (ring !== undefined && pastRings.push(ring) > SPARE_REWIND_RINGS) pastRings.shift();
    const released = pastRings.findIndex((past) => past.isReleased);
    return released < 0 ? new RewindRing(bytes) : pastRings.splice(released, 1)[0].reuse();
  }
}
