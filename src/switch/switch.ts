import type { Source } from '../common/source.js';
import type { Program } from '../compiler/program.js';
import type { Format } from '../format/format.js';
import type { WireValue } from '../format/wire-value.js';
import type { AgreedRules } from './log/saved-state.js';
import type { SoupOptions } from './soup/soup-settings.js';
import type { Counters } from './telemetry/counters.js';
import type { Occurrence, SwitchEvent } from './telemetry/events.js';

export interface SwitchOptions extends SoupOptions {
  /** Rule files, or folders of `*.rules`. */
  readonly rules: readonly string[];
  /** One URL, or the two of an A/B pair: `udp://`, where port 0 takes any free port, or `soup://`. */
  readonly feeds: readonly string[];
  /** A format file. The default is ITCH 5.0. */
  readonly format?: string;
  /** Threads to divide the ports among. The default is 1. */
  readonly workers?: number;
  /** Busy-poll in place of sleeping. */
  readonly spin?: boolean;
  /** The default is `batch` where it works. */
  readonly io?: 'batch' | 'dgram' | 'xdp';
  /** The most packets to take from a line in one step. */
  readonly batch?: number;
  readonly receiveBufferBytes?: number;
  /** Accept this session alone. */
  readonly session?: string;
  /** The URL of a server to ask for what the feed lost. */
  readonly rewind?: string;
  /** The default is 10, or 1000 with `rewind`. */
  readonly gapTimeoutMs?: number;
  /** What the ports do when the feed has lost messages. The default is `gap` for book ports, and `continue` for others. */
  readonly onLoss?: 'gap' | 'continue' | 'new-session';
  /** The URL at which to answer the subscribers' re-requests. */
  readonly serveRewind?: string;
  /** How much of each port's stream is kept for re-requests. */
  readonly rewindBytes?: number;
  /** A fabric file, for `fabric://` ports, and which of its nodes this switch is. */
  readonly fabric?: string;
  readonly node?: string;
  /** The folder to record the feed and the state in, and to go on from. */
  readonly journal?: string;
  /** The most bytes that the journal may take. */
  readonly journalLimit?: number;
  /** `nats://HOST:PORT/NAME`: be a member of that cluster. Several servers are separated by commas. */
  readonly cluster?: string;
  /** `[HOST:]PORT`, at which the other members reach this one. The default is a free port of the address that faces NATS. */
  readonly clusterListen?: string;
  /** Reload when a rule file changes. */
  readonly watch?: boolean;
  /** Gets every event, those of the start too. */
  readonly onEvent?: (event: SwitchEvent) => void;
}

/** A running switch. */
export interface Switch {
  /** The feeds' URLs, with the UDP ports that were bound. */
  readonly feeds: readonly string[];
  readonly serveRewind: string | undefined;
  /** With the TCP port that was bound. */
  readonly serveSoup?: string;
  readonly serveSnapshot?: string;
  /** Settles once the switch has stopped: with the last counters, or with the reason if a worker died. */
  readonly finished: Promise<Counters>;
  /** Reads the rule files again, and resolves once they are live. If it rejects, the old rules still run. */
  reload(): Promise<void>;
  /** Holds a port's messages in its queue, while its heartbeats go on. Resolves once that is in force. */
  pause(port: string): Promise<void>;
  resume(port: string): Promise<void>;
  counters(): Counters;
  /** Forwards what has arrived, ends the ports' sessions, and returns `finished`. */
  stop(): Promise<Counters>;
  /** As `stop`, but with a journal the sessions stay open, for the next start to go on with. */
  suspend(): Promise<Counters>;
}

/** A cluster's rules, which any member can change. */
export interface ClusterRules {
  readonly live: { readonly sources: readonly Source[]; readonly agreed?: AgreedRules };
  /** Whether this member started the cluster, so that its files and the stored sets are to go live. */
  readonly isFounder: boolean;
  /** The sets of the last change that was agreed, even if all members have stopped since. */
  storedSets(): Promise<unknown>;
  onChange(listener: () => void): void;
}

/** What the control API needs beyond the library's face. */
export interface ManagedSwitch extends Switch {
  readonly io: 'batch' | 'dgram' | 'xdp';
  readonly format: Format;
  readonly cluster?: ClusterRules;
  /** The rule files, as they last loaded. */
  readonly files: readonly Source[];
  /** Where it listens or asks: the feeds and both rewind addresses. Addresses are signed, and 0 means any. */
  readonly ownEndpoints: readonly { readonly address: number; readonly port: number }[];
  /** Where the hosts of the fabric are, by name. */
  readonly fabricHosts: ReadonlyMap<string, { readonly address: number; readonly port: number }>;
  /** Adds a listener, which first gets the latest events, and returns the function that removes it. */
  listen(listener: (event: SwitchEvent) => void): () => void;
  report(occurrence: Occurrence): void;
  /** The symbols that the feed's session has named. It is empty until there has been a directory message. */
  directory(): Set<WireValue>;
  /**
   * Switches over to a program, and resolves once it is live. If it rejects, nothing has changed. Calls run one at a
   * time. `beforeLive` is the last step that can fail: the ports are open by then. `sources` are for the journal.
   * In a cluster, `agreed` goes to the other members, and `beforeLive` comes afterwards.
   */
  apply(
    program: Program,
    beforeLive?: () => Promise<void>,
    sources?: readonly Source[],
    agreed?: AgreedRules,
  ): Promise<void>;
  /** A switch that goes on from a journal starts with the rules in it. Unless others are live by now, the files follow. */
  leaveJournalledRules(): Promise<void>;
  /** From now on `reload` reads the files and hands them to `handler`, which compiles them and calls `apply`. */
  reloadWith(handler: (files: readonly Source[]) => Promise<void>): void;
}
