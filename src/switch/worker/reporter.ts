import type { Clock } from '../../common/clock.js';
import { FloodGate } from '../telemetry/flood-gate.js';
import type { Report, RulesPlan } from '../protocol.js';

/** A worker's voice. Floods are summed up on this side, since the channel to the main thread has no bound. */
export class Reporter {
  readonly events: FloodGate;
  /** Those of the live rules. */
  limited: RulesPlan['limited'] = new Map();

  constructor(
    clock: Clock,
    readonly post: (report: Report) => void,
  ) {
    this.events = new FloodGate(clock, (event) => post({ kind: 'event', event }));
  }

  reportOverflow(aggregate: number): void {
    const { key = '', label } = this.limited.get(aggregate) ?? {};
    const team = /^([a-z\d][a-z\d_-]*)\//.exec(key)?.[1];
    const subject = team === undefined ? 'an aggregate' : `an aggregate of team ${team}`;
    const message = `${subject} has used up its memory, and compares false until its window is whole again`;
    this.events.report({ level: 'error', kind: 'state-limit', team, message, detail: label });
  }
}
