import { cutRecord } from '../binary-file.js';
import { Refusal, type Decoder, type FeedOptions, type FeedSink, type Sequencing } from '../feed.js';
import type { MessageTypes } from '../../../format/message-types.js';
import type { CapturedFeed } from './captured-feed.js';
import { DatagramFeed } from './datagram-feed.js';
import { FeedChoice } from './flows.js';
import { Frames } from './frames.js';
import { MoldFeed } from './mold-feed.js';
import { Pcap, type Container } from './pcap.js';
import { Pcapng, SECTION_HEADER } from './pcapng.js';

const NO_SINK: FeedSink = { takeBlocks: (_view, _start, end) => end };

function describeFrames({ total, tcp, ipv6, unknownLinkType }: Frames): string {
  if (total === 0) return 'is a capture with no packets';
  if (unknownLinkType !== undefined)
    return `is a capture of link type ${unknownLinkType}; only Ethernet, Linux cooked, loopback and raw IP are read`;
  return `is a capture with no UDP over IPv4 in its ${total} packets (${tcp} are TCP, and ${ipv6} IPv6)`;
}

class CaptureDecoder implements Decoder {
  private readonly frames: Frames;
  private readonly container: Container;

  constructor(
    isPcapng: boolean,
    private readonly feed: CapturedFeed,
    private readonly warn: (message: string) => void,
  ) {
    this.frames = new Frames(feed);
    this.container = isPcapng ? new Pcapng(this.frames) : new Pcap(this.frames);
  }

  decode(view: DataView, start: number, end: number, sink: FeedSink): number {
    this.feed.sink = sink;
    return this.container.read(view, start, end);
  }

  finish(_view: DataView, start: number, end: number): void {
    if (start < end) throw cutRecord(this.container.recordName, start, end);
  }

  drain(sink: FeedSink): string | undefined {
    const { feed, frames, warn } = this;
    feed.sink = sink;
    const snapped = (count: number): string =>
      frames.snapLength === 0
        ? `has ${count} packets that are shorter than their headers say`
        : `has ${count} packets cut short by a snap length of ${frames.snapLength} bytes; capture with tcpdump -s 0`;
    if (!feed.sawDatagrams)
      throw new Refusal(frames.cutHeaders > 0 ? snapped(frames.cutHeaders) : describeFrames(frames));
    try {
      feed.finish();
    } catch (error) {
      throw error instanceof Refusal && feed.cutDatagrams > 0
        ? new Refusal(snapped(feed.cutDatagrams))
        : error;
    }
    const { incomplete } = frames.fragments;
    if (incomplete > 0)
      warn(`${incomplete} fragmented datagrams lack some of their IP fragments, and were left out`);
    if (frames.unknownLinkType !== undefined)
      warn(`packets of link type ${frames.unknownLinkType} were left out`);
    return feed.cutDatagrams > 0 ? snapped(feed.cutDatagrams) : undefined;
  }

  sequencing(): Sequencing | undefined {
    return this.feed.sequencing();
  }
}

export function captureDecoder(head: Buffer, types: MessageTypes, options: FeedOptions): Decoder {
  const warn = options.onWarning ?? ((): void => undefined);
  const Feed = types.format.framing === 'datagram' ? DatagramFeed : MoldFeed;
  const feed = new Feed(NO_SINK, types, new FeedChoice(options.feed), warn);
  return new CaptureDecoder(head.readUInt32BE() === SECTION_HEADER, feed, warn);
}
