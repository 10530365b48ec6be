import { BLOCK_PREFIX_BYTES, Origin } from '../../../common/blocks.js';
import { HEADER_BYTES, readSequence } from '../../../protocols/mold/packet.js';
import { betterFormat, formatTitle, takeCensus } from '../census.js';
import { MAX_UNDECIDED_PACKETS } from '../limits.js';
import type { MessageTypes } from '../../../format/message-types.js';
import type { Flow } from './flows.js';

export type PacketTaker = (flow: Flow, view: DataView, start: number, end: number, origin: Origin) => void;

interface KeptPacket {
  readonly flow: Flow;
  readonly view: DataView;
  readonly origin: Origin;
}

const FINGERPRINTS = 4096;
const FINGERPRINT_BYTES = 32;

/**
 * Picks one feed out of a capture: the first whose messages fit the format, with every line that carries the same
 * session, and every later session on those lines. Packets are kept until that is clear.
 */
export class FeedPicker {
  readonly taken: Flow[] = [];
  /** Why the latest flow that was considered does not fit the format. */
  misfit: string | undefined;
  private kept: KeptPacket[] = [];
  private lines = 0;
  /** For recent sequence numbers: the number, and a hash of its message. */
  private readonly fingerprints = new Int32Array(2 * FINGERPRINTS);

  constructor(
    private readonly types: MessageTypes,
    private readonly deliver: PacketTaker,
  ) {}

  /** The packet is well formed. */
  offer(flow: Flow, view: DataView, start: number, end: number, origin: Origin): void {
    if (flow.state === 'apart') return;
    if (this.taken.length === 0) return this.keep(flow, view, start, end, origin);
    if (flow.state === 'open') {
      const isLine = flow.destination.line >= 0;
      if (!isLine && !this.taken.some(({ session }) => session.isAt(view, start))) return;
      if (!isLine && !this.matchFingerprint(view, start, end)) return void (flow.state = 'apart');
      this.take(flow);
    }
    this.matchFingerprint(view, start, end);
    this.deliver(flow, view, start, end, origin);
  }

  /** No message has fitted exactly, so one of unknown or longer messages will do; at the end, so will heartbeats. */
  settle(atEnd: boolean): void {
    const flows = [...new Set(this.kept.map(({ flow }) => flow))];
    const withMessages = flows.filter(({ messages }) => messages > 0);
    const chosen = withMessages.find((flow) => this.isPassable(flow));
    if (chosen !== undefined) this.choose(chosen);
    else if (atEnd && this.misfit === undefined && flows.length > 0) this.choose(flows[0]);
    else this.kept = this.kept.slice(-MAX_UNDECIDED_PACKETS / 2);
  }

  private keep(flow: Flow, view: DataView, start: number, end: number, from: Origin): void {
    const origin = new Origin();
    origin.copyFrom(from);
    const copy = new Uint8Array(view.buffer, view.byteOffset + start, end - start).slice();
    this.kept.push({ flow, view: new DataView(copy.buffer), origin });
    const { exact, blocks } = takeCensus(this.types, view, start + HEADER_BYTES, end);
    if (exact * 2 > blocks) this.choose(flow);
    else if (this.kept.length === MAX_UNDECIDED_PACKETS) this.settle(false);
  }

  private isPassable(flow: Flow): boolean {
    const packets = this.kept.filter((packet) => packet.flow === flow);
    const bytes = Buffer.concat(packets.map(({ view }) => new Uint8Array(view.buffer, HEADER_BYTES)));
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const census = takeCensus(this.types, view, 0, bytes.length);
    const better = betterFormat(census, view, 0, bytes.length);
    if (better === undefined && (census.exact > 0 || census.malformed * 2 <= census.blocks))
      return census.blocks > 0;
    this.misfit = better ?? `is MoldUDP64, but its messages are not ${formatTitle(this.types)}; see --format`;
    return false;
  }

  private choose(chosen: Flow): void {
    this.take(chosen);
    for (const { flow, view, origin } of this.kept.splice(0))
      this.offer(flow, view, 0, view.byteLength, origin);
  }

  private take(flow: Flow): void {
    flow.state = 'taken';
    if (flow.destination.line < 0) flow.destination.line = this.lines++;
    this.taken.push(flow);
  }

  /** False if another message has had this packet's number. Otherwise it notes this one. */
  private matchFingerprint(view: DataView, start: number, end: number): boolean {
    const sequence = readSequence(view, start) | 0;
    const block = start + HEADER_BYTES;
    if (sequence === 0 || block === end) return true;
    let hash = 0;
    const stop = block + BLOCK_PREFIX_BYTES + Math.min(FINGERPRINT_BYTES, view.getUint16(block));
    for (let at = block; at < stop; at++) hash = (Math.imul(hash, 31) + view.getUint8(at)) | 0;
    const slot = 2 * (sequence & (FINGERPRINTS - 1));
    if (this.fingerprints[slot] === sequence) return this.fingerprints[slot + 1] === hash;
    this.fingerprints[slot] = sequence;
    this.fingerprints[slot + 1] = hash;
    return true;
  }
}
