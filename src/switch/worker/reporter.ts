import type { Clock } from '../../common/clock.js';
import { FloodGate } from '../flood-gate.js';
import type { Report } from '../protocol.js';

/** A worker's voice. Floods are summed up on this side, since the channel to the main thread has no bound. */
export class Reporter {
  readonly events: FloodGate;

  constructor(
    clock: Clock,
    readonly post: (report: Report) => void,
  ) {
    this.events = new FloodGate(clock, (event) => post({ kind: 'event', event }));
  }
}
