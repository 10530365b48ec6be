import type { Origin } from '../../../common/blocks.js';
import * as packet from '../../../protocols/mold/packet.js';
import { Sequencer } from '../../../protocols/mold/sequencer.js';
import { takeCensus } from '../census.js';
import { Refusal, type FeedSink, type Sequencing } from '../feed.js';
import type { MessageTypes } from '../../../format/message-types.js';
import type { CapturedFeed } from './captured-feed.js';
import { FeedPicker } from './feed-picker.js';
import { Flows, listDestinations, listLines, type Destination, type FeedChoice, type Flow } from './flows.js';

const { HEADER_BYTES } = packet;
const MAX_LOSS_WARNINGS = 10;

/** Twenty bytes of anything may pass for a heartbeat, but a session is named in text, or zeroed. */
function hasSessionName(view: DataView, start: number): boolean {
  const name = Buffer.from(view.buffer, view.byteOffset + start, packet.SESSION_BYTES);
  return /^[ -~]*\0*$/.test(name.toString('latin1'));
}

/** Sequences the MoldUDP64 packets of one feed, on the capture's own clock. */
export class MoldFeed implements CapturedFeed {
  private readonly clock = { nowNs: 0 };
  private readonly flows = new Flows();
  private readonly picker: FeedPicker;
  private readonly sequencer: Sequencer;
  private offered = 0;
  private losses = 0;

  constructor(
    public sink: FeedSink,
    private readonly types: MessageTypes,
    private readonly choice: FeedChoice,
    private readonly warn: (message: string) => void,
  ) {
    this.picker = new FeedPicker(types, (flow, view, start, end, origin) =>
      this.sequence(flow, view, start, end, origin),
    );
    this.sequencer = new Sequencer({
      clock: this.clock,
      sink: { takeBlocks: (view, start, end, origin) => this.sink.takeBlocks(view, start, end, origin) },
      lines: 2,
      isCapture: true,
      events: {
        onSessionStart: () => {
          if (this.sequencer.counters.sessions > 1) this.sink.startSession?.();
        },
        onLoss: (first, count) => {
          if (++this.losses <= MAX_LOSS_WARNINGS)
            warn(`the capture lacks ${count} messages from number ${first}`);
        },
      },
    });
  }

  get sawDatagrams(): boolean {
    return this.flows.destinations.length > 0;
  }

  get cutDatagrams(): number {
    const { destinations } = this.flows;
    const concerned = this.picker.taken.length > 0 ? this.lines() : destinations;
    return concerned.reduce((sum, { cut }) => sum + cut, 0);
  }

  takeDatagram(view: DataView, start: number, end: number, origin: Origin, cut: boolean): void {
    const isMold = !cut && packet.isWellFormed(view, start, end);
    const destination = this.flows.destinationOf(origin, isMold);
    if (destination === undefined) return;
    destination.datagrams++;
    if (cut) return this.takeCut(destination, view, start, end, origin);
    if (!isMold) return void destination.notMold++;
    const known = this.flows.knownFlow(destination, view, start);
    if (known === undefined && end - start === HEADER_BYTES && !hasSessionName(view, start))
      return void destination.notMold++;
    this.offer(known ?? this.addFlow(destination, view, start), view, start, end, origin);
  }

  finish(): void {
    const { picker, sequencer, warn } = this;
    const { flows, destinations, untracked } = this.flows;
    if (picker.taken.length === 0) picker.settle(true);
    const found = listLines(flows.map((flow) => flow.describe()));
    if (flows.length === 0)
      throw new Refusal(`is a capture of UDP that is not MoldUDP64:${listDestinations(destinations)}`);
    if (picker.taken.length === 0)
      throw new Refusal(
        `${picker.misfit ?? `has nothing for --feed ${this.choice.texts.join(', ')}`}. It has:${found}`,
      );
    sequencer.finish();

    const { messages, duplicates, lost } = sequencer.counters;
    const isLeftOut = (flow: Flow): boolean => flow.state !== 'taken' || flow.ignored > 0;
    const listing = listLines(
      flows.map((flow) => `${flow.describe()}: ${isLeftOut(flow) ? 'left out' : 'taken'}`),
    );
    const leftOut = flows.filter((flow) => isLeftOut(flow) && this.choice.allows(flow));
    if (leftOut.length > 0)
      warn(`the capture has several feeds; choose with --feed HOST:PORT or --feed SESSION:${listing}`);
    else if (this.lines().length > 1 && this.choice.texts.length === 0)
      warn(
        `the capture has several lines of one feed, and the first copy of each message was taken:${listing}`,
      );
    if (this.offered === 0) warn(`the capture has heartbeats, but no messages:${found}`);
    if (this.losses > MAX_LOSS_WARNINGS)
      warn(`the capture lacks ${lost} messages in all, in ${this.losses} gaps`);
    const strays = this.offered - messages - duplicates;
    if (strays > 0)
      warn(`${strays} messages were left out: of another session, or numbered far from the rest`);
    const { malformedPackets } = this.sequencing();
    if (malformedPackets > 0)
      warn(`${malformedPackets} packets were left out, since their blocks do not add up`);
    if (untracked > 0)
      warn(`${untracked} datagrams were left out, since the capture has too many destinations or sessions`);
  }

  sequencing(): Sequencing {
    const { duplicates, lost } = this.sequencer.counters;
    return {
      duplicates,
      lost,
      malformedPackets: this.lines().reduce((sum, { notMold }) => sum + notMold, 0),
    };
  }

  private lines(): Destination[] {
    return this.flows.destinations.filter(({ line }) => line >= 0);
  }

  private addFlow(destination: Destination, view: DataView, start: number): Flow | undefined {
    const flow = this.flows.addFlow(destination, view, start);
    if (flow !== undefined && !this.choice.allows(flow)) flow.state = 'apart';
    return flow;
  }

  private offer(flow: Flow | undefined, view: DataView, start: number, end: number, origin: Origin): void {
    if (flow === undefined) return;
    flow.messages += packet.messageCount(view, start);
    this.picker.offer(flow, view, start, end, origin);
  }

  /** Passes on the whole messages of a cut packet, and then a heartbeat, by which the rest count as lost. */
  private takeCut(
    destination: Destination,
    view: DataView,
    start: number,
    end: number,
    origin: Origin,
  ): void {
    destination.cut++;
    if (end - start < HEADER_BYTES) return;
    const whole = takeCensus(this.types, view, start + HEADER_BYTES, end);
    const count = packet.messageCount(view, start);
    const known = this.flows.knownFlow(destination, view, start);
    if (whole.blocks >= count || (known === undefined && whole.exact === 0)) return;
    packet.writeCount(view, start, whole.blocks);
    if (!packet.isWellFormed(view, start, whole.end)) return;
    const flow = known ?? this.addFlow(destination, view, start);
    this.offer(flow, view, start, whole.end, origin);
    const sequence = packet.readSequence(view, start);
    if (sequence === 0) return;
    packet.writeCount(view, start, 0);
    packet.writeSequence(view, start, sequence + count);
    this.offer(flow, view, start, start + HEADER_BYTES, origin);
  }

  private sequence(flow: Flow, view: DataView, start: number, end: number, origin: Origin): void {
    const { sequencer, clock } = this;
    if (origin.arrivalNs > clock.nowNs) clock.nowNs = origin.arrivalNs;
    if (sequencer.hasGap) sequencer.poll();
    const { foreignPackets } = sequencer.counters;
    this.offered += packet.messageCount(view, start);
    sequencer.accept(view, start, end, origin, Math.min(1, flow.destination.line));
    flow.ignored += sequencer.counters.foreignPackets - foreignPackets;
  }
}
