import type { DeviceCounters } from './device-counters.js';
import type { RelayCounters } from '../../protocols/lipsin/relay/counters.js';

/** A `counter` only grows. A `gauge` is a level. */
export interface CounterDescription {
  readonly kind: 'counter' | 'gauge';
  readonly help: string;
}

const counter = (help: string): CounterDescription => ({ kind: 'counter', help });
const gauge = (help: string): CounterDescription => ({ kind: 'gauge', help });

/** `messages` = `forwarded` + `unmatched`. */
export const SWITCH_COUNTERS = {
  messages: counter('Messages that the rules were tried on'),
  forwarded: counter('Messages that matched at least one port'),
  unmatched: counter('Messages that matched no port'),
  malformed: counter('Messages that were empty or shorter than their type'),
  duplicates: counter('Messages that had already been received'),
  lost: counter('Messages in gaps that were given up'),
  missedAtStart: counter('Messages that their session had sent before the switch joined it'),
  brokenSessions: counter(
    'Feed sessions that were replaced without their end, or whose name was used again too soon',
  ),
  mismatches: counter('Messages whose copies on the two lines differed'),
  recovered: counter('Messages that re-requests brought back'),
  gaps: counter('Gaps found in the feed, whether or not they were filled'),
  malformedPackets: counter('Packets whose blocks did not add up'),
  strayPackets: counter('Packets of another session, or too far ahead to be believed'),
  sessions: counter('Feed sessions taken up'),
  requestsSent: counter('Re-requests sent for gaps in the feed'),
  requestsServed: counter('Re-requests of subscribers that were answered'),
  requestsIgnored: counter('Re-requests of subscribers that were malformed, out of reach or over the rate'),
  requestsExpired: counter('Ignored re-requests for messages that had left the rewind memory'),
  kernelSendDrops: counter(
    'With node:dgram, UDP packets of this whole host that a full device queue dropped',
  ),
  workerWaits: counter('Times that the first worker had to wait for another'),
  reloads: counter('Rule changes that went live'),
  reloadFailures: counter('Rule changes that were refused'),
  rules: gauge('Rules that are live'),
  // A Soup server writes its six side by side, in the order of its `SOUP_COUNTERS`.
  soupClients: gauge('Soup clients that are logged in to a stream'),
  soupLogins: counter('Soup logins to a stream that were accepted'),
  soupRejected: counter('Soup logins to a stream that were rejected'),
  soupCutOff: counter('Soup clients that fell behind the rewind memory, and were cut off'),
  soupRefused: counter('Connections to --serve-soup that were dropped because it had too many'),
  soupMessages: counter('Messages sent to Soup clients'),
  snapshotClients: gauge('Clients that are waiting for a snapshot, or taking one'),
  snapshotLogins: counter('Logins for a snapshot that were accepted'),
  snapshotRejected: counter('Logins for a snapshot that were rejected'),
  snapshotCutOff: counter('Clients that did not take their snapshot in time, and were cut off'),
  snapshotRefused: counter('Connections to --serve-snapshot that were dropped because it had too many'),
  snapshotMessages: counter('Messages sent in snapshots'),
  snapshotsTaken: counter('Late starts that began with a snapshot of the feed'),
  mends: counter('Times that the books were mended after a loss'),
  snapshotFailures: counter('Late starts and mends for which no snapshot came'),
  liveOrders: gauge("Orders in the first worker's engine: with books, all that are live"),
};

export const LINE_COUNTERS = {
  packets: counter('Packets received'),
  bytes: counter('UDP payload bytes received'),
  wins: counter('Messages whose first copy came on this line'),
  missed: counter('Messages that this line skipped, whether or not they came another way'),
  kernelDrops: counter(
    'Packets dropped by the kernel because the receive buffer was full, or they were damaged',
  ),
  up: gauge('1 while packets arrive, and 0 before the first and while the line is silent'),
};

/** `messages` = `sent` + `queued` + `dropped`. */
export const PORT_COUNTERS = {
  messages: counter('Messages that the rules gave to the port'),
  sent: counter('Messages that left the port'),
  dropped: counter('Messages dropped because the queue was full, or still queued when the port closed'),
  feedLosses: counter('Losses in the feed for which the port skipped a number'),
  queued: gauge('Messages waiting in the queue'),
  queueHighWater: gauge('The most messages that have waited in the queue'),
  packets: counter('Packets sent, heartbeats included'),
  bytes: counter('UDP payload bytes sent'),
  sendFailures: counter('Packets that could not be sent, or messages that a NATS server did not confirm'),
  oversized: counter('Messages that left alone in a packet larger than the mtu'),
  microbursts: counter('Bursts that filled half of the queue'),
  paused: gauge('1 while the port is paused'),
};

export const JOURNAL_COUNTERS = {
  up: gauge('1 while the journal is being written, and 0 while its disk is full or failing'),
  bytes: gauge("The size of the journal's folder"),
  segments: gauge('Segments of the log in the folder'),
  unwrittenBytes: gauge('The part of the log that waits for the disk'),
  checkpoints: counter('Checkpoints written'),
  failures: counter('Times that the journal had to leave a hole'),
  tornRecords: counter('Torn records that were cut off at the start'),
};

export const CLUSTER_COUNTERS = {
  level: gauge('1 while this member is level and sends, and 0 while it is silent'),
  levelMembers: gauge('Members that are level, this one included'),
  natsUp: gauge('1 while JetStream answers, and 0 while changes are refused'),
  lag: gauge('Messages of the feed by which this member is behind the furthest'),
  mended: counter('Messages that this member got from another'),
  forks: counter('Times that this member could get no agreement, and gave all ports new sessions'),
  silences: counter('Times that this member fell silent, and fetched the state again'),
  unnumbered: counter('Messages that were dropped because they had no usable sequence number'),
};

export interface MemberCounters {
  /** Where the other members reach it. */
  readonly address: string;
  readonly standing: 'level' | 'joining' | 'silent' | 'unreachable';
  /** The feed's number of its next message, and by how many messages that is behind the furthest member's. */
  readonly next: number;
  readonly lag: number;
}

export interface ClusterCounters extends Readonly<Record<keyof typeof CLUSTER_COUNTERS, number>> {
  readonly name: string;
  /** This member comes first. */
  readonly members: readonly MemberCounters[];
}

export type JournalCounters = Readonly<Record<keyof typeof JOURNAL_COUNTERS, number>>;
export type SwitchCounters = Readonly<Record<keyof typeof SWITCH_COUNTERS, number>>;
export type LineCounters = Readonly<Record<keyof typeof LINE_COUNTERS, number>>;
export type PortCounters = Readonly<Record<keyof typeof PORT_COUNTERS, number>>;

/** Times of batches of packets. */
export interface Histogram {
  /** Ascending upper bounds, the last of which is Infinity. Each count includes those before it, as in Prometheus. */
  readonly buckets: readonly { readonly upToSeconds: number; readonly count: number }[];
  readonly count: number;
  readonly sumSeconds: number;
}

/** A reading of every counter. The workers go on meanwhile, so the sums hold exactly only when no packet is in hand. */
export interface Counters extends SwitchCounters {
  /** Named `A` and `B`. */
  readonly lines: readonly (LineCounters & { readonly name: string; readonly url: string })[];
  /** The ports of the live rules. `session` is empty for a port that is not MoldUDP64. */
  readonly ports: readonly (PortCounters & {
    readonly name: string;
    readonly url: string;
    readonly session: string;
  })[];
  /** Only for a switch with a journal. */
  readonly journal?: JournalCounters;
  /** Only for a member of a cluster. */
  readonly cluster?: ClusterCounters;
  /** From the start of the step that received a batch until its packets were with the kernel. */
  readonly timeInSwitch: Histogram;
  /** From the kernel's timestamp on a batch's first packet until the first worker had sent. It is sampled. */
  readonly timeSinceArrival: Histogram;
  /** Those of the switch's own node, if it is in a fabric. */
  readonly fabric?: RelayCounters;
  /** Those of the P4 device that the switch controls, if any. */
  readonly p4?: DeviceCounters;
}

export function lineName(index: number): string {
  return index === 0 ? 'A' : 'B';
}
