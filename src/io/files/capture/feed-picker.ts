import { Origin, viewOf } from '../../../common/blocks.js';
import { FormatFit } from '../../../format/format-fit.js';
import type { MessageTypes } from '../../../format/message-types.js';
import { HEADER_BYTES } from '../../../protocols/mold/packet.js';
import { MAX_CAPTURE_LINES, MAX_UNDECIDED_BYTES, MAX_UNDECIDED_PACKETS } from '../limits.js';
import { describeOtherItch } from '../signatures.js';
import type { Flow } from './flows.js';
import { fingerprint, Fingerprints, LineCheck } from './line-check.js';

export type PacketTaker = (flow: Flow, view: DataView, start: number, end: number, origin: Origin) => void;

interface QueuedPacket {
  readonly flow: Flow;
  readonly view: DataView;
  readonly origin: Origin;
}

/** With this many messages that fit, and more that do than do not, a flow is of the format. */
const CONVINCING_MESSAGES = 16;

/**
 * Picks one feed out of a capture: the first whose messages fit the format, with every line that carries the same
 * messages, and every later session on those lines. While that is in doubt, packets wait in the order of their arrival.
 */
export class FeedPicker {
  readonly taken: Flow[] = [];
  /** Why the first flow that was considered does not fit the format. */
  mismatch: string | undefined;
  /** Flows that were found to differ from the feed only after some of their packets had been taken. */
  readonly blended: Flow[] = [];
  private queue: QueuedPacket[] = [];
  private queuedBytes = 0;
  private readonly fits = new Map<Flow, FormatFit>();
  /** Of the current session's first flow, against which further lines are checked. */
  private reference: { flow: Flow; prints: Fingerprints } | undefined;
  private checks: LineCheck[] = [];
  private readonly checkOf = new Map<Flow, LineCheck>();
  private lines = 0;

  constructor(
    private readonly types: MessageTypes,
    private readonly deliver: PacketTaker,
  ) {}

  get isHolding(): boolean {
    return this.queue.length > 0;
  }

  /** The packet is well formed. */
  offer(flow: Flow, view: DataView, start: number, end: number, origin: Origin): void {
    if (flow.state === 'excluded') return;
    if (this.reference === undefined) return this.sample(flow, view, start, end, origin);
    if (flow.state === 'open' && !this.checkOf.has(flow) && !this.admit(flow, view, start)) return;
    const check = this.checks.length > 0 ? this.checkOf.get(flow) : undefined;
    const prints = flow === this.reference.flow ? this.reference.prints : check?.own;
    if (prints !== undefined) fingerprint(prints, this.checks, view, start);
    if (this.checks.length > 0) this.closeChecks();
    if (this.queue.length === 0 && check === undefined) return this.deliver(flow, view, start, end, origin);
    this.enqueue(flow, view, start, end, origin);
    while (this.queue.length > 0 && (this.isFull || !this.checkOf.has(this.queue[0].flow))) this.dequeue();
  }

  /** Decides on the evidence so far, and delivers what waits. If there are only heartbeats, they will do `atEnd`. */
  release(atEnd: boolean): void {
    if (this.reference === undefined) this.pick(atEnd);
    while (this.reference !== undefined && this.queue.length > 0) this.dequeue();
  }

  private get isFull(): boolean {
    return this.queue.length >= MAX_UNDECIDED_PACKETS || this.queuedBytes >= MAX_UNDECIDED_BYTES;
  }

  private sample(flow: Flow, view: DataView, start: number, end: number, origin: Origin): void {
    this.enqueue(flow, view, start, end, origin);
    if (end > start + HEADER_BYTES) {
      const fit = this.fits.get(flow) ?? new FormatFit(this.types);
      this.fits.set(flow, fit);
      fit.add(view, start + HEADER_BYTES, end);
      const isConvincing = fit.fitting >= CONVINCING_MESSAGES && fit.fitting * 2 > fit.messages;
      if (isConvincing) return this.pick(false);
    }
    if (!this.isFull) return;
    this.pick(false);
    if (this.reference !== undefined) return;
    while (this.queue.length > MAX_UNDECIDED_PACKETS / 2 || this.queuedBytes > MAX_UNDECIDED_BYTES / 2)
      this.shift();
    this.fits.clear();
  }

  private pick(atEnd: boolean): void {
    const fits = [...this.fits];
    const best =
      fits.find(([, fit]) => fit.fitting * 2 > fit.messages) ??
      fits.find(([flow, fit]) => this.isPassable(flow, fit));
    const chosen = best?.[0] ?? (atEnd && this.mismatch === undefined ? this.queue.at(0)?.flow : undefined);
    if (chosen === undefined) return;
    this.fits.clear();
    this.takeSession(chosen);
    this.queuedBytes = 0;
    for (const { flow, view, origin } of this.queue.splice(0))
      this.offer(flow, view, 0, view.byteLength, origin);
  }

  private isPassable(flow: Flow, fit: FormatFit): boolean {
    const packets = this.queue.filter((packet) => packet.flow === flow);
    const bytes = Buffer.concat(packets.map(({ view }) => new Uint8Array(view.buffer, HEADER_BYTES)));
    const other = describeOtherItch(fit, viewOf(bytes), 0, bytes.length);
    const mismatch = fit.mismatch();
    if (other === undefined && mismatch === undefined) return true;
    this.mismatch ??=
      other ?? `is MoldUDP64, but its messages are ${mismatch}; name their layout with --format`;
    return false;
  }

  /** False for a flow that has nothing to do with the feed. */
  private admit(flow: Flow, view: DataView, start: number): boolean {
    const isKnownSession = this.taken.some(({ session }) => session.isAt(view, start));
    if (flow.destination.line >= 0) {
      if (isKnownSession) this.take(flow);
      else this.takeSession(flow);
      return true;
    }
    const { reference } = this;
    if (!reference?.flow.session.isAt(view, start) || this.lines + this.checks.length >= MAX_CAPTURE_LINES)
      return false;
    const check = new LineCheck(reference.prints);
    this.checks.push(check);
    this.checkOf.set(flow, check);
    return true;
  }

  private closeChecks(): void {
    if (!this.checks.some(isDecided)) return;
    for (const [flow, check] of this.checkOf) {
      if (!isDecided(check)) continue;
      if (check.differs && flow.state === 'taken') this.blended.push(flow);
      if (check.differs) flow.state = 'excluded';
      else this.take(flow);
      this.checkOf.delete(flow);
    }
    this.checks = [...this.checkOf.values()];
  }

  private takeSession(flow: Flow): void {
    this.take(flow);
    this.reference = { flow, prints: new Fingerprints() };
  }

  private take(flow: Flow): void {
    if (flow.state === 'taken') return;
    flow.state = 'taken';
    if (flow.destination.line < 0) flow.destination.line = this.lines++;
    this.taken.push(flow);
  }

  private enqueue(flow: Flow, view: DataView, start: number, end: number, from: Origin): void {
    const origin = new Origin();
    origin.copyFrom(from);
    const copy = new Uint8Array(view.buffer, view.byteOffset + start, end - start).slice();
    this.queue.push({ flow, view: new DataView(copy.buffer), origin });
    this.queuedBytes += end - start;
  }

  private shift(): QueuedPacket {
    const [packet] = this.queue;
    this.queue.shift();
    this.queuedBytes -= packet.view.byteLength;
    return packet;
  }

  private dequeue(): void {
    const { flow, view, origin } = this.shift();
    if (flow.state === 'open' && this.checkOf.get(flow)?.isLikely) this.take(flow);
    if (flow.state === 'taken') this.deliver(flow, view, 0, view.byteLength, origin);
  }
}

function isDecided(check: LineCheck): boolean {
  return check.differs || check.isProven;
}
