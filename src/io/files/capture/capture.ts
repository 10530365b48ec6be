import { MessageTypes } from '../../../format/message-types.js';
import { cutRecord, Refusal } from '../feed.js';
import type { Decoder, FeedOptions, FeedSink, Sequencing } from '../feed.js';
import { PIPE_IDLE_MS, PIPE_PATIENCE_MS } from '../limits.js';
import type { CapturedFeed } from './captured-feed.js';
import { DatagramFeed } from './datagram-feed.js';
import { FeedChoice } from './flows.js';
import { Frames } from './frames/frames.js';
import { MoldFeed } from './mold-feed.js';
import { Pcap } from './pcap.js';
import { Pcapng, SECTION_HEADER } from './pcapng.js';

const NO_SINK: FeedSink = { takeBlocks: (_view, _start, end) => end };

/** The feed in one capture file, or in several that are read in a row. */
export class Capture {
  private readonly feed: CapturedFeed;
  private readonly frames: Frames;
  private readonly warn: (message: string) => void;
  private idleMs = 0;

  constructor({ format, feed, onWarning = (): void => undefined }: FeedOptions) {
    const Feed = format.framing === 'datagram' ? DatagramFeed : MoldFeed;
    this.warn = onWarning;
    this.feed = new Feed(NO_SINK, new MessageTypes(format), new FeedChoice(feed), onWarning);
    this.frames = new Frames(this.feed);
  }

  /** For the file that starts with `head`. */
  decoderFor(head: Buffer): Decoder {
    const container =
      head.readUInt32BE() === SECTION_HEADER ? new Pcapng(this.frames) : new Pcap(this.frames);
    return {
      decode: (view, start, end, sink, ahead): number => {
        this.feed.sink = sink;
        const stop = container.read(view, start, end, ahead);
        if (ahead === 'end' && stop < end) throw cutRecord(container.recordName, stop, end);
        if (!this.feed.isHolding) this.idleMs = 0;
        else if (ahead === 'idle' && (this.idleMs += PIPE_IDLE_MS) >= PIPE_PATIENCE_MS) this.release(sink);
        return stop;
      },
    };
  }

  /** Delivers the packets that wait for others. */
  release(sink: FeedSink): void {
    this.idleMs = 0;
    this.feed.sink = sink;
    this.feed.release();
  }

  /**
   * Delivers what is still held, whether the input ended well or not. Throws a `Refusal` if there was no feed.
   * What it returns completes "FILE …", and tells of messages that are lacking through a fault of the file's own.
   */
  finish(sink: FeedSink): string | undefined {
    const { feed, frames, warn } = this;
    const { skipped } = frames;
    feed.sink = sink;
    if (frames.total === 0) throw new Refusal('is a capture with no packets');
    if (!feed.sawDatagrams) {
      const noUdp = `is a capture with no UDP over IPv4 in its ${frames.total} packets: ${skipped.describeAll()}`;
      throw new Refusal(frames.cutHeaders > 0 ? this.describeCut(frames.cutHeaders) : noUdp);
    }
    try {
      const flaw = feed.finish();
      return feed.cutDatagrams > 0 ? this.describeCut(feed.cutDatagrams) : flaw;
    } catch (error) {
      throw error instanceof Refusal && feed.cutDatagrams > 0
        ? new Refusal(this.describeCut(feed.cutDatagrams))
        : error;
    } finally {
      const { incomplete } = frames.fragments;
      if (incomplete > 0)
        warn(`${incomplete} fragmented datagrams lack some of their IP fragments, and were left out`);
      const opaque = skipped.describeOpaque();
      if (opaque !== '') warn(`packets that are not unwrapped were left out: ${opaque}`);
    }
  }

  sequencing(): Sequencing | undefined {
    return this.feed.sequencing();
  }

  private describeCut(count: number): string {
    const { snapLength } = this.frames;
    return snapLength === 0
      ? `has ${count} packets that are shorter than their headers say`
      : `has ${count} packets cut short by a snap length of ${snapLength} bytes; capture with tcpdump -s 0`;
  }
}
