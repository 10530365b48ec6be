import { showAddress } from '../../../common/ipv4.js';
import type { Endpoint } from '../../../io/udp/udp.js';
import { SEND_FAILURE_QUIET_NS } from '../../limits.js';
import type { PortPlan } from '../../protocol.js';
import { PORT } from '../../telemetry/shared-counters.js';
import type { PacketPath } from '../mold-outlet.js';
import type { OutletContext } from '../transport.js';
import type { Sender, SenderUser } from './senders.js';

const { packets: PACKETS, bytes: BYTES } = PORT;

/** Sends a port's packets to one address, and counts them. */
export class UdpPath implements PacketPath, SenderUser {
  readonly address: number;
  readonly port: number;
  readonly mtu: number;
  private readonly slots: Float64Array;
  private quietUntilNs = -Infinity;

  private constructor(
    private readonly plan: PortPlan,
    endpoint: Endpoint,
    private readonly sender: Sender,
    private readonly context: OutletContext,
  ) {
    this.address = endpoint.address;
    this.port = endpoint.port;
    this.mtu = endpoint.url.mtu;
    this.slots = plan.slots;
    sender.join(this);
  }

  static async open(plan: PortPlan, endpoint: Endpoint, context: OutletContext): Promise<UdpPath> {
    return new UdpPath(plan, endpoint, await context.senders.open(endpoint), context);
  }

  get isBlocked(): boolean {
    return this.sender.socket.backlog > 0;
  }

  takePacket(view: DataView, start: number, end: number): void {
    this.slots[PACKETS]++;
    this.slots[BYTES] += end - start;
    this.sender.send(view, start, end, this.address, this.port);
  }

  sendFailed(reason: string): void {
    const { clock, reporter } = this.context;
    this.slots[PORT.sendFailures]++;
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

  close(): void {
    this.sender.leave(this);
  }
}
