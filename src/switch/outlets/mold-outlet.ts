import { MAX_SLEEP_US } from '../../common/clock.js';
import { MAX_UDP_PAYLOAD } from '../../common/url.js';
import { Packer } from '../../protocols/mold/packer.js';
import { HEADER_BYTES, type PacketSink } from '../../protocols/mold/packet.js';
import type { RewindRing } from '../../protocols/mold/rewind-ring.js';
import { Session } from '../../protocols/mold/session.js';
import { CLOSING_DRAIN_NS, HASTY_END_PACKETS, TIMER_GRAIN_NS } from '../limits.js';
import type { PortPlan } from '../protocol.js';
import { PORT } from '../telemetry/shared-counters.js';
import type { Outlet } from './outlet.js';
import type { OutletContext } from './transport.js';
import { forEachRecent, type Recent } from '../log/saved-state.js';

/** What carries a MoldUDP64 stream's packets. */
export interface PacketPath extends PacketSink {
  /** The bytes that a packet should stay within. */
  readonly mtu: number;
  readonly isBlocked: boolean;
  /** Counts a packet that could not be sent. */
  sendFailed(reason: string): void;
  close(): void;
}

/** A port's MoldUDP64 stream: its sessions, numbers and heartbeats, and the memory that re-requests are served from. */
export class MoldOutlet implements Outlet {
  readonly hasSessions = true;
  private readonly mtu: number;
  private readonly sink: PacketSink;
  private ring: RewindRing | undefined = undefined;
  private packer: Packer;
  private hasBegun = false;
  private wasCutShort = false;
  /** Until then, the end of a session waits for a path that is blocked. */
  private patientUntilNs = Infinity;

  constructor(
    private readonly plan: PortPlan,
    private readonly path: PacketPath,
    private readonly context: OutletContext,
  ) {
    const { muted } = context;
    this.mtu = path.mtu;
    this.sink =
      muted === undefined
        ? path
        : { takePacket: (view, start, end) => muted[0] === 0 && path.takePacket(view, start, end) };
    this.packer = new Packer({ clock: context.clock, sink: path, mtu: path.mtu });
  }

  get isBlocked(): boolean {
    return this.path.isBlocked;
  }

  get isFinished(): boolean {
    if (this.wasCutShort) return true;
    return this.packer.finished && !this.isWaiting && this.ring?.isWanted(this.context.clock) !== true;
  }

  begin(name: string, next: number, recent?: Recent): void {
    const { plan, context, mtu } = this;
    if (this.hasBegun) this.end(true);
    this.hasBegun = true;
    this.wasCutShort = false;
    this.patientUntilNs = Infinity;
    context.rings?.giveBack(this.ring);
    this.ring = context.rings?.take(recent?.first ?? next);
    if (recent !== undefined) this.refill(recent, next);
    this.packer = new Packer({
      clock: context.clock,
      sink: this.sink,
      mtu,
      ring: this.ring,
      session: Session.named(name),
      next,
    });
    const numbersBefore = plan.slots[PORT.messages] + plan.slots[PORT.feedLosses] - (next - 1);
    const session = { port: plan.id, name, numbersBefore, mtu, rewind: this.ring?.memory };
    context.reporter.post({ kind: 'session', session });
    // A subscriber that has seen the session begin can tell that its very first messages are missing.
    this.packer.heartbeat();
  }

  keep(view: DataView, start: number, end: number): number {
    this.ring?.append(view, start, end);
    return 0;
  }

  keepHole(): void {
    this.ring?.appendHole();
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

  end(hastily: boolean, skip = 0): void {
    if (this.wasCutShort) return;
    this.patientUntilNs = Math.min(this.patientUntilNs, this.context.clock.nowNs + CLOSING_DRAIN_NS);
    this.packer.end(hastily ? HASTY_END_PACKETS : 1, skip);
    this.wasCutShort = hastily;
  }

  /** The end is repeated for as long as re-requests are served, since some clients ask only when a packet arrives. */
  poll(): number {
    if (this.isWaiting) return TIMER_GRAIN_NS / 1000;
    const isOver = this.wasCutShort || (this.packer.finished && this.ring === undefined);
    return isOver ? MAX_SLEEP_US : this.packer.poll();
  }

  close(): void {
    this.path.close();
    this.context.rings?.giveBack(this.ring);
    this.ring = undefined;
  }

  private get isWaiting(): boolean {
    return this.isBlocked && this.context.clock.nowNs < this.patientUntilNs;
  }

  private refill(recent: Recent, next: number): void {
    forEachRecent(recent, (view, start, end, sequence) => {
      if (sequence >= next) return;
      if (end > start) this.keep(view, start, end);
      else this.keepHole();
    });
    this.ring?.publish({ published: next });
  }

  private countOversized(bytes: number): void {
    if (HEADER_BYTES + bytes > MAX_UDP_PAYLOAD) this.path.sendFailed('EMSGSIZE');
    else this.plan.slots[PORT.oversized]++;
  }
}
