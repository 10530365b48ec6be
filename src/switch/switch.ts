import type { Diagnostic, Source } from '../common/source.js';
import type { PortUrl } from '../common/url.js';
import type { Counters } from './counters.js';
import type { SwitchEvent } from './events.js';

export interface SwitchOptions {
  /** Rule files, or folders of `*.rules`. */
  readonly rules: readonly string[];
  /** One URL, or the two of an A/B pair. Port 0 takes any free port. */
  readonly feeds: readonly string[];
  /** A format file. The default is ITCH 5.0. */
  readonly format?: string;
  /** Threads to divide the ports among. The default is 1. */
  readonly workers?: number;
  /** Busy-poll in place of sleeping. */
  readonly spin?: boolean;
  /** The default is `batch` where it works. */
  readonly io?: 'batch' | 'dgram';
  /** The most packets to take from a line in one step. */
  readonly batch?: number;
  readonly receiveBufferBytes?: number;
  /** Accept this session alone. */
  readonly session?: string;
  /** The URL of a server to ask for what the feed lost. */
  readonly rewind?: string;
  /** The default is 10, or 1000 with `rewind`. */
  readonly gapTimeoutMs?: number;
  readonly onLoss?: 'continue' | 'new-session';
  /** The URL at which to answer the subscribers' re-requests. */
  readonly serveRewind?: string;
  /** How much of each port's stream is kept for re-requests. */
  readonly rewindBufferBytes?: number;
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
}

/** What the control API needs beyond the library's face. */
export interface ManagedSwitch extends Switch {
  readonly io: 'batch' | 'dgram';
  /** The rules that are live. */
  readonly outline: RulesOutline;
  /** Adds a listener, and returns the function that removes it. */
  listen(listener: (event: SwitchEvent) => void): () => void;
  /**
   * Compiles the rule files, as they last loaded, with a new list of added sources, and resolves once that is live.
   * Changes and reloads run one at a time, in the order of the calls. Wrong rules reject with a `SourceError`, a
   * passed limit with a `CompileLimitError`, and a port that cannot be opened with a `UserError`; nothing changes then.
   */
  changeRules(change: RuleChange): Promise<RulesOutline>;
}

export interface ManagedOptions extends SwitchOptions {
  /** Rules that are in no file of `rules`. They are compiled after the files, and a reload keeps them. */
  readonly addedSources?: readonly Source[];
  /** Sees every rule set before any of its ports is opened: the first, reloads and changes. It throws to refuse. */
  readonly approve?: (outline: RulesOutline) => void | Promise<void>;
}

export interface RuleChange {
  /** Called when this change's turn has come, with the added sources that are then live. It may throw to refuse. */
  readonly edit: (addedSources: readonly Source[]) => readonly Source[];
  readonly limits?: CompileLimits;
  /** Stop after `approve`, and change nothing. */
  readonly checkOnly?: boolean;
  /** As in `ManagedOptions`, and after that one. */
  readonly approve?: (outline: RulesOutline) => void | Promise<void>;
  /** The last step that can fail: the ports are open, and the rules go live if it returns. The place to store them. */
  readonly beforeLive?: () => void | Promise<void>;
}

export interface CompileLimits {
  readonly timeMs: number;
  readonly memoryMiB: number;
}

export interface RulesOutline {
  readonly ruleCount: number;
  readonly ports: readonly PortOutline[];
  readonly variables: readonly Mentions[];
  readonly warnings: readonly Diagnostic[];
}

/** Where a port or a variable is named. Files are given by their `Source.name`. */
export interface Mentions {
  readonly name: string;
  readonly declaredIn: string;
  /** Those with a rule that forwards to the port, or that reads or updates the variable. */
  readonly usedIn: readonly string[];
}

export interface PortOutline extends Mentions {
  readonly url: PortUrl;
  readonly book: boolean;
  /** What the host name resolved to, unsigned. It is not looked up again, so this is where packets go. */
  readonly address: number;
}
