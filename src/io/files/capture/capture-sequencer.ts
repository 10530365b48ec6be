import type { Origin } from '../../../common/blocks.js';
import * as packet from '../../../protocols/mold/packet.js';
import { Sequencer } from '../../../protocols/mold/sequencer.js';
import type { FeedSink } from '../feed.js';
import { CAPTURE_HOLD_BYTES } from '../limits.js';
import type { Flow } from './flows.js';

const MAX_LOSS_WARNINGS = 10;
/** When another session shows after this much silence, the gaps of the one before are given up. */
const SESSION_OVER_NS = 1e9;

/**
 * Sequences a capture as a live feed is, but a file has no deadline: a gap stays open for as long as memory allows.
 * So does the one before a session's first packet, since earlier packets may come further on in the file.
 */
export class CaptureSequencer {
  /** Messages before the first that the capture has of each session. */
  missedAtStart = 0;
  /** Messages from before that first one, which came only after it had been delivered. */
  tooLate = 0;
  private readonly clock = { nowNs: 0 };
  private readonly sequencer: Sequencer;
  private readonly heartbeat = new DataView(new ArrayBuffer(packet.HEADER_BYTES));
  private readonly seenSessions = new Set<string>();
  /** By session: the lowest number seen, while the gap before it is open. */
  private readonly lowest = new Map<string, number>();
  /** Where the current session began, once the gap before that is given up. */
  private firstDelivered = 0;
  private heardNs = 0;
  private offered = 0;
  private losses = 0;

  constructor(
    target: { readonly sink: FeedSink },
    private readonly warn: (message: string) => void,
  ) {
    this.sequencer = new Sequencer({
      clock: this.clock,
      sink: { takeBlocks: (view, start, end, origin) => target.sink.takeBlocks(view, start, end, origin) },
      lines: 2,
      isCapture: true,
      gapTimeoutMs: Infinity,
      holdBytes: CAPTURE_HOLD_BYTES,
      events: {
        onSessionStart: () => {
          this.firstDelivered = 0;
          if (this.sequencer.counters.sessions > 1) target.sink.startSession?.();
        },
        onLoss: (first, count) => this.noteLoss(first, count),
      },
    });
  }

  get isHolding(): boolean {
    return this.sequencer.hasGap;
  }

  get hasMessages(): boolean {
    return this.offered > 0;
  }

  get duplicates(): number {
    return this.sequencer.counters.duplicates - this.tooLate;
  }

  get lost(): number {
    return this.sequencer.counters.lost - this.missedAtStart;
  }

  accept(flow: Flow, view: DataView, start: number, end: number, origin: Origin): void {
    const { sequencer, clock } = this;
    const line = Math.min(1, flow.destination.line);
    const sequence = packet.readSequence(view, start);
    const count = packet.messageCount(view, start);
    if (origin.arrivalNs > clock.nowNs) clock.nowNs = origin.arrivalNs;
    if (sequencer.session?.isAt(view, start)) {
      this.heardNs = clock.nowNs;
      if (sequence > 0 && sequence < this.firstDelivered)
        this.tooLate += Math.min(count, this.firstDelivered - sequence);
    } else if (sequence > 0) {
      if (clock.nowNs - this.heardNs >= SESSION_OVER_NS) this.release();
      if (!this.seenSessions.has(flow.session.name)) this.openStart(flow, sequence, origin, line);
    }
    if (this.lowest.size > 0 && sequence > 0 && sequence < (this.lowest.get(flow.session.name) ?? 0))
      this.lowest.set(flow.session.name, sequence);
    const { foreignPackets } = sequencer.counters;
    this.offered += count;
    sequencer.accept(view, start, end, origin, line);
    flow.ignored += sequencer.counters.foreignPackets - foreignPackets;
  }

  /** Gives up every gap, and delivers what they held back. */
  release(): void {
    this.sequencer.finish();
  }

  /** Warns of what is lacking. */
  report(): void {
    const { warn, losses, missedAtStart } = this;
    const { messages, duplicates } = this.sequencer.counters;
    if (missedAtStart > 0 && this.hasMessages)
      warn(`the capture starts late, ${missedAtStart} messages into its session`);
    if (losses > MAX_LOSS_WARNINGS) warn(`the capture lacks ${this.lost} messages in all, in ${losses} gaps`);
    const strays = this.offered - messages - duplicates;
    if (strays > 0)
      warn(`${strays} messages were left out: of another session, or numbered far from the rest`);
  }

  /** Heartbeats open a gap from number 1 up to the first packet. The second one confirms a long jump. */
  private openStart({ session }: Flow, sequence: number, origin: Origin, line: number): void {
    const { heartbeat } = this;
    this.seenSessions.add(session.name);
    this.heardNs = this.clock.nowNs;
    if (sequence === 1) return;
    this.lowest.set(session.name, sequence);
    session.writeAt(heartbeat, 0);
    for (const number of [1, sequence, sequence]) {
      packet.writeSequence(heartbeat, 0, number);
      this.sequencer.accept(heartbeat, 0, packet.HEADER_BYTES, origin, line);
    }
  }

  private noteLoss(first: number, count: number): void {
    const name = this.sequencer.session?.name ?? '';
    const beforeStart = Math.min(count, Math.max(0, (this.lowest.get(name) ?? 0) - first));
    this.lowest.delete(name);
    this.missedAtStart += beforeStart;
    if (beforeStart > 0) this.firstDelivered = first + beforeStart;
    if (beforeStart < count && ++this.losses <= MAX_LOSS_WARNINGS)
      this.warn(`the capture lacks ${count - beforeStart} messages from number ${first + beforeStart}`);
  }
}
