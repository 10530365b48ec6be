import type { Origin } from '../../../common/blocks.js';
import * as packet from '../../../protocols/mold/packet.js';
import { FormatFit } from '../../../format/format-fit.js';
import { Refusal, type FeedSink, type Sequencing } from '../feed.js';
import type { MessageTypes } from '../../../format/message-types.js';
import type { CapturedFeed } from './captured-feed.js';
import { CaptureSequencer } from './capture-sequencer.js';
import { FeedPicker } from './feed-picker.js';
import { Flows, listDestinations, listLines, type Destination, type FeedChoice, type Flow } from './flows.js';

const { HEADER_BYTES } = packet;

/** Twenty bytes of anything may pass for a heartbeat, but a session is named in text, or zeroed. */
function hasSessionName(view: DataView, start: number): boolean {
  const name = Buffer.from(view.buffer, view.byteOffset + start, packet.SESSION_BYTES);
  return /^[ -~]*\0*$/.test(name.toString('latin1'));
}

/** Segmentation offload shows a capture several packets of a session as one datagram. This is where the first ends. */
function endOfFirstPacket(view: DataView, start: number, end: number): number {
  const stop = packet.endOfPacket(view, start, end);
  if (stop < 0 || stop + HEADER_BYTES > end) return end;
  for (let i = 0; i < packet.SESSION_BYTES; i++)
    if (view.getUint8(start + i) !== view.getUint8(stop + i)) return end;
  return stop;
}

/** Finds the MoldUDP64 packets of one feed among a capture's datagrams, and has them sequenced. */
export class MoldFeed implements CapturedFeed {
  private readonly flows = new Flows();
  private readonly picker: FeedPicker;
  private readonly sequencer: CaptureSequencer;

  constructor(
    public sink: FeedSink,
    private readonly types: MessageTypes,
    private readonly choice: FeedChoice,
    private readonly warn: (message: string) => void,
  ) {
    this.sequencer = new CaptureSequencer(this, warn);
    this.picker = new FeedPicker(types, this.sequencer.accept.bind(this.sequencer));
  }

  get isHolding(): boolean {
    return this.picker.isHolding || this.sequencer.isHolding;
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
    if (!cut && packet.isWellFormed(view, start, end))
      return this.takePacket(view, start, end, origin, 'whole');
    for (let at = start, stop = -1; stop < end; at = stop) {
      stop = endOfFirstPacket(view, at, end);
      const state = cut && stop === end ? 'cut' : packet.isWellFormed(view, at, stop) ? 'whole' : 'malformed';
      this.takePacket(view, at, stop, origin, state);
    }
  }

  release(): void {
    this.picker.release(false);
    this.sequencer.release();
  }

  finish(): string | undefined {
    const { picker, sequencer, warn } = this;
    const { flows, destinations, untracked } = this.flows;
    picker.release(true);
    const found = listLines(flows.map((flow) => flow.describe()));
    if (flows.length === 0)
      throw new Refusal(`is a capture of UDP that is not MoldUDP64:${listDestinations(destinations)}`);
    if (picker.taken.length === 0)
      throw new Refusal(
        `${picker.mismatch ?? `has nothing for --feed ${this.choice.texts.join(', ')}`}. It has:${found}`,
      );
    sequencer.release();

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
    if (!sequencer.hasMessages) warn(`the capture has heartbeats, but no messages:${found}`);
    sequencer.report();
    const { malformedPackets } = this.sequencing();
    if (malformedPackets > 0)
      warn(`${malformedPackets} packets were left out, since their blocks do not add up`);
    if (untracked > 0)
      warn(`${untracked} datagrams were left out, since the capture has too many destinations or sessions`);
    if (picker.blended.length > 0)
      return `has two feeds that begin alike, and ${picker.blended[0].destination.name} was taken for a line of the other; choose one with --feed HOST:PORT`;
    return sequencer.tooLate > 0
      ? `is out of order: ${sequencer.tooLate} messages come too long after later ones to be put in place; join its parts in order`
      : undefined;
  }

  sequencing(): Sequencing {
    const { duplicates, lost, missedAtStart } = this.sequencer;
    return {
      duplicates,
      lost,
      missedAtStart,
      malformedPackets: this.lines().reduce((sum, { notMold }) => sum + notMold, 0),
    };
  }

  private takePacket(
    view: DataView,
    start: number,
    end: number,
    origin: Origin,
    state: 'whole' | 'cut' | 'malformed',
  ): void {
    const isMold = state === 'whole';
    const destination = this.flows.destinationOf(origin, isMold);
    if (destination === undefined) return;
    destination.datagrams++;
    if (state === 'cut') return this.takeCut(destination, view, start, end, origin);
    if (!isMold) return void destination.notMold++;
    const known = this.flows.knownFlow(destination, view, start);
    if (known === undefined && end - start === HEADER_BYTES && !hasSessionName(view, start))
      return void destination.notMold++;
    this.offer(known ?? this.addFlow(destination, view, start), view, start, end, origin);
  }

  private lines(): Destination[] {
    return this.flows.destinations.filter(({ line }) => line >= 0);
  }

  private addFlow(destination: Destination, view: DataView, start: number): Flow | undefined {
    const flow = this.flows.addFlow(destination, view, start);
    if (flow !== undefined && !this.choice.allows(flow)) flow.state = 'excluded';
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
    const whole = new FormatFit(this.types);
    const wholeEnd = whole.add(view, start + HEADER_BYTES, end);
    const count = packet.messageCount(view, start);
    const known = this.flows.knownFlow(destination, view, start);
    if (whole.messages >= count || (known === undefined && whole.fitting === 0)) return;
    packet.writeCount(view, start, whole.messages);
    if (!packet.isWellFormed(view, start, wholeEnd)) return;
    const flow = known ?? this.addFlow(destination, view, start);
    this.offer(flow, view, start, wholeEnd, origin);
    const sequence = packet.readSequence(view, start);
    if (sequence === 0) return;
    packet.writeCount(view, start, 0);
    packet.writeSequence(view, start, sequence + count);
    this.offer(flow, view, start, start + HEADER_BYTES, origin);
  }
}
