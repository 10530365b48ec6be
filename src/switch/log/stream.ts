import type { BlockSink } from '../../common/blocks.js';

/** What can happen between two messages. Every worker acts on it at the same place in the stream. */
export enum Signal {
  SessionStarted = 1,
  SessionEnded,
  /** Messages were lost, and the ports are to say so with a new session. */
  Renew,
  SwitchOver,
  Stop,
}

/** Takes the feed's messages in order, with the signals between them. */
export interface StreamSink extends BlockSink {
  signal(signal: Signal): void;
}

/** Where a worker's stream comes from. */
export interface Input {
  /** When the messages of the last step were received. */
  readonly receivedNs: number;
  /** Passes on a bounded part of the stream, and returns what an agent's step does. */
  step(): number;
  /** Called once the step's packets have left. */
  afterSending(): void;
}
