// The messages of control.proto, which documents their fields. The status page shares this file, so it imports nothing.

export type Counts = Readonly<Record<string, number>>;

export interface RuleText {
  readonly text: string;
}

export interface RuleSet {
  readonly name: string;
  readonly text?: string;
  readonly rules?: number;
  readonly ports: readonly string[];
  readonly variables: readonly string[];
  readonly error?: string;
}

export interface SetList {
  readonly caller: string;
  readonly sets: readonly RuleSet[];
}

export interface Diagnostic {
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly message: string;
  readonly hint?: string;
  readonly text: string;
}

export interface Accepted {
  readonly set: RuleSet;
  readonly warnings: readonly Diagnostic[];
}

export interface Failure {
  readonly message: string;
  readonly diagnostics: readonly Diagnostic[];
}

export interface Line {
  readonly name: string;
  readonly url?: string;
  readonly counters: Counts;
}

export interface Port extends Line {
  readonly session?: string;
}

export interface Member {
  readonly address?: string;
  readonly standing: string;
  readonly next: number;
  readonly lag: number;
}

export interface Cluster {
  readonly name: string;
  readonly counters: Counts;
  readonly members: readonly Member[];
}

export interface Counters {
  readonly uptimeSeconds: number;
  readonly io: string;
  readonly totals: Counts;
  readonly journal: Counts;
  readonly fabric: Counts;
  readonly p4: Counts;
  readonly cluster?: Cluster | null;
  readonly lines: readonly Line[];
  readonly ports: readonly Port[];
}

export interface Sample {
  readonly time: string;
  readonly messages: number;
  readonly forwarded: number;
  readonly lost: number;
  readonly medianSeconds?: number;
  readonly p99Seconds?: number;
  readonly medianSinceArrivalSeconds?: number;
  readonly p99SinceArrivalSeconds?: number;
}

export interface Event {
  readonly time: string;
  readonly level: string;
  readonly kind: string;
  readonly message: string;
  readonly port?: string;
  readonly detail?: string;
}

export interface Activity {
  readonly samples: readonly Sample[];
  readonly events: readonly Event[];
}

export interface Health {
  readonly status: 'ok' | 'degraded';
  readonly lines: number;
  readonly linesUp: number;
  readonly faultySets: number;
}

/** What travels as a whole body, by its name in the schema. */
export interface Bodies {
  RuleText: RuleText;
  RuleSet: RuleSet;
  SetList: SetList;
  Accepted: Accepted;
  Error: Failure;
  Port: Port;
  Counters: Counters;
  Activity: Activity;
  Health: Health;
}
