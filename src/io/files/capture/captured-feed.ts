import type { FeedSink, Sequencing } from '../feed.js';
import type { DatagramSink } from './frames/frames.js';

/** Turns a capture's datagrams into messages, as the format frames them. */
export interface CapturedFeed extends DatagramSink {
  /** Set before any datagram is given. */
  sink: FeedSink;
  /** Whether there has been any datagram at all. */
  readonly sawDatagrams: boolean;
  /** Datagrams of the feed that the capture cut short. */
  readonly cutDatagrams: number;
  /** Whether packets wait for others. */
  readonly isHolding: boolean;
  /** Delivers them. */
  release(): void;
  /** Delivers what is held, and warns of what was left out. It throws and returns as `Capture.finish` does. */
  finish(): string | undefined;
  sequencing(): Sequencing | undefined;
}
