import type { BlockSink } from '../../common/blocks.js';
import type { Decision } from '../../common/log-record.js';

/** The writing end of the log. Both calls append a record, which the ports see when the step is over. */
export interface LogSink extends BlockSink {
  decide(decision: Decision): void;
}

export interface MeasuredLog extends LogSink {
  /** The bytes of records so far, as a reader counts them. Only the writer knows which packets share a record. */
  readonly length: number;
}

/** Where the feed comes from. It runs in the first worker, and writes to the `LogSink` that it was opened with. */
export interface Source {
  /** Writes a bounded part of the feed. Returns 0 if more may be waiting, or else the microseconds it can sleep. */
  step(): number;
  /** Whether it holds messages back for others that may still come. A switch that is stopping waits a while for it. */
  readonly isWaiting: boolean;
  /** Brings its shared counters up to date. It is called after the step's packets have left. */
  publishCounters(): void;
  /** Writes all that it holds, gives up its gaps, and closes its sockets. */
  close(): void;
}
