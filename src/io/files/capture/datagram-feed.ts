import { BLOCK_PREFIX_BYTES, type Origin } from '../../../common/blocks.js';
import { HEADER_BYTES, isWellFormed } from '../../../protocols/mold/packet.js';
import { Refusal, type FeedSink } from '../feed.js';
import type { MessageTypes } from '../../../format/message-types.js';
import type { CapturedFeed } from './captured-feed.js';
import { Flows, listDestinations, type FeedChoice } from './flows.js';

/** For a format of one message a datagram. Nothing marks other traffic, so only `--feed` can leave it out. */
export class DatagramFeed implements CapturedFeed {
  cutDatagrams = 0;
  readonly isHolding = false;
  private readonly flows = new Flows();
  private taken = 0;
  private wellFormed = 0;
  private mold = 0;

  constructor(
    public sink: FeedSink,
    private readonly types: MessageTypes,
    private readonly choice: FeedChoice,
    private readonly warn: (message: string) => void,
  ) {}

  get sawDatagrams(): boolean {
    return this.flows.destinations.length > 0;
  }

  takeDatagram(view: DataView, start: number, end: number, origin: Origin, cut: boolean): void {
    const { types, choice } = this;
    const destination = this.flows.destinationOf(origin, false);
    if (destination !== undefined) destination.datagrams++;
    if (!choice.allowsDestination(origin.destinationAddress, origin.destinationPort)) return;
    if (cut) return void this.cutDatagrams++;
    const length = end - start;
    this.taken++;
    if (!types.isMalformed(types.typeAt(view, start, length), length)) this.wellFormed++;
    if (length > HEADER_BYTES && isWellFormed(view, start, end)) this.mold++;
    view.setUint16(start - BLOCK_PREFIX_BYTES, length);
    this.sink.takeBlocks(view, start - BLOCK_PREFIX_BYTES, end, origin);
  }

  release(): void {
    // Datagrams pass as they come.
  }

  finish(): undefined {
    const { destinations } = this.flows;
    const { name } = this.types.format;
    const found = listDestinations(destinations);
    if (this.taken === 0)
      throw new Refusal(`has nothing for --feed ${this.choice.texts.join(', ')}; it has:${found}`);
    if (this.wellFormed === 0)
      throw new Refusal(`has only datagrams that are too short for ${name}:${found}`);
    if (this.mold === this.taken)
      throw new Refusal(`seems to be MoldUDP64, but ${name} has one message a datagram`);
    if (this.choice.texts.length === 0 && destinations.some(({ port }) => port !== destinations[0].port))
      this.warn(`all these were read as ${name}; choose among them with --feed HOST:PORT:${found}`);
  }

  sequencing(): undefined {
    return undefined;
  }
}
