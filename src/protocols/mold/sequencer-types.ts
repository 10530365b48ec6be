import type { BlockSink } from '../../common/blocks.js';
import type { Clock } from '../../common/clock.js';
import type { PacketSink } from './packet.js';

/** `timeout`: nothing filled it in time. `overflow`: no room to hold more. `end`: the input or the session is over. */
export type LossCause = 'timeout' | 'overflow' | 'end';

/** Each is called in stream order: after the messages before it have reached the sink, and before those after it. */
export interface SequencerEvents {
  /** `firstSequence` is above 1 if the session was joined late, or has come back. `name` is foreign text. */
  onSessionStart?(name: string, firstSequence: number): void;
  /** The session had sent so many messages before its first packet came, and they are not waited for. */
  onLateStart?(missed: number): void;
  /** Two lines brought different messages under one number. It is called at once, and once in a session. */
  onLinesDiffer?(sequence: number): void;
  /** `ended`: by its end-of-session packet. `silent`: another session is taking its place. */
  onSessionEnd?(name: string, cause: 'ended' | 'silent'): void;
  /** A publisher seems to be using a name again: too soon after its session `ended`, or while it is still `open`. */
  onSessionIgnored?(name: string, state: 'ended' | 'open'): void;
  /** Messages are missing, and may still come. It is called at once, not in stream order. */
  onGap?(first: number, count: number): void;
  onLoss?(first: number, count: number, cause: LossCause): void;
}

/** Where an earlier reader left the feed. */
export interface FeedPosition {
  readonly session: string;
  /** The number of the first message that it did not take. */
  readonly next: number;
  readonly ended: boolean;
}

export interface SequencerOptions {
  /** If that session is heard again, what lies between is a gap. */
  readonly resume?: FeedPosition;
  readonly clock: Clock;
  /** It must not call back into the sequencer. */
  readonly sink: BlockSink;
  readonly events?: SequencerEvents;
  /** 2 for an A/B pair. The default is 1. */
  readonly lines?: number;
  /** Accepts this session alone. */
  readonly session?: string;
  /** The default is 10, or 1000 with `requests`. */
  readonly gapTimeoutMs?: number;
  /** Where re-requests go. Their replies belong in `acceptReply`. */
  readonly requests?: PacketSink;
  /**
   * In a capture, packets numbered 0 pass whatever their session; live, they cannot break into another. A capture's
   * reader also looks for messages before the first packet, and compares the lines, by itself.
   */
  readonly isCapture?: boolean;
  /** A snapshot stands for all before the first packet, so that is neither waited for nor missed. */
  readonly hasSnapshot?: boolean;
  readonly holdBytes?: number;
}

export class SequencerCounters {
  /** Messages handed to the sink. */
  messages = 0;
  /** Messages that had been seen before, or whose turn had passed. */
  duplicates = 0;
  lost = 0;
  /** Messages that their session had sent before a late start. */
  missedAtStart = 0;
  /** Messages whose copies on the two lines differed. */
  mismatches = 0;
  /** Messages that re-requests brought back. */
  recovered = 0;
  gaps = 0;
  /** Gaps given up early, because no more could be held. */
  overflows = 0;
  requests = 0;
  sessions = 0;
  /** Packets, as are all from here down. */
  heartbeats = 0;
  endPackets = 0;
  /** Numbered 0, and passed on as they came. */
  unsequenced = 0;
  malformedPackets = 0;
  /** Of a session that is not the current one. */
  foreignPackets = 0;
  /** Numbered past the session's end, or ending it before messages that it has sent. */
  strayPackets = 0;
  /** Set aside for a jump in the numbering, whether or not it was believed later. */
  jumpPackets = 0;
}

/** One source of packets: a line of the feed, or the re-request server. */
export class LineCounters {
  packets = 0;
  bytes = 0;
  malformedPackets = 0;
  /** Messages whose first copy came on this line. */
  wins = 0;
  /** Numbers that this line passed over, whether or not they came later or elsewhere. */
  missed = 0;
  /** The number after the highest that it has shown in this session, or 0. */
  position = 0;
}
