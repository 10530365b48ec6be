export type EventKind =
  | 'control'
  | 'session-started'
  | 'session-resumed'
  | 'session-ended'
  | 'session-ignored'
  | 'loss'
  | 'late-start'
  | 'lines-differ'
  | 'wrong-format'
  | 'request-expired'
  | 'line-silent'
  | 'line-back'
  | 'feed-silent'
  | 'kernel-drops'
  | 'bad-input'
  | 'small-receive-buffer'
  | 'dgram-fallback'
  | 'xdp-mode'
  | 'queue-overflow'
  | 'microburst'
  | 'send-failed'
  | 'port-connected'
  | 'port-stalled'
  | 'link-down'
  | 'link-up'
  | 'fabric-mismatch'
  | 'port-paused'
  | 'port-resumed'
  | 'rules-live'
  | 'rules-refused'
  | 'rules-warning'
  | 'change-refused'
  | 'state-limit'
  | 'soup-login'
  | 'soup-outage'
  | 'soup-cut-off'
  | 'snapshot-taken'
  | 'snapshot-failed'
  | 'mended'
  | 'journal-resumed'
  | 'journal-torn'
  | 'journal-damaged'
  | 'journal-failed'
  | 'journal-back'
  | 'p4-port'
  | 'p4-in-sync'
  | 'p4-out-of-sync'
  | 'member-joining'
  | 'member-level'
  | 'member-left'
  | 'member-lost'
  | 'member-silent'
  | 'cluster-fork'
  | 'nats-away'
  | 'nats-back'
  | 'worker-died';

export interface SwitchEvent {
  /** ISO 8601, in UTC. */
  readonly time: string;
  readonly level: 'info' | 'warning' | 'error';
  readonly kind: EventKind;
  /** One line. It never holds a symbol, an address or the text of a rule, which are in `symbols` and `detail` alone. */
  readonly message: string;
  readonly port?: string;
  readonly line?: string;
  /** The team of the control API whose rules it is about. */
  readonly team?: string;
  readonly session?: string;
  /** The sequence number of the first lost message. */
  readonly first?: number;
  /** How many messages or packets it concerns. In a summary, their total. */
  readonly count?: number;
  /** Set on a summary: how many events of a flood it stands for. */
  readonly repeats?: number;
  /** Confidential: the symbols that had the most messages in a microburst. */
  readonly symbols?: readonly { readonly symbol: string; readonly messages: number }[];
  /** Confidential: an error or warning that may quote rules or addresses. It may span lines. */
  readonly detail?: string;
}

/** An event as its source reports it, before the log gives it a time. */
export type Occurrence = Omit<SwitchEvent, 'time'>;
