import type { EventKind, Occurrence, SwitchEvent } from './events.js';
import { FloodGate } from './flood-gate.js';
import { RECENT_EVENTS } from '../limits.js';

type Listener = (event: SwitchEvent) => void;

/** Hands events to their listeners, on the main thread. */
export class EventLog {
  private readonly listeners = new Set<Listener>();
  private readonly recent: SwitchEvent[] = [];
  private readonly clock = {
    get nowNs(): number {
      return performance.now() * 1e6;
    },
  };
  private readonly gate = new FloodGate(this.clock, (event) => this.publish(event));

  constructor(private readonly muted: readonly EventKind[] = []) {}

  /** The listener first gets the latest events that it has missed. */
  listen(listener: Listener): () => void {
    for (const event of this.recent) queueMicrotask(() => listener(event));
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  /** For an event that may be one of a flood. */
  report(occurrence: Occurrence): void {
    this.gate.report(occurrence);
  }

  publish(occurrence: Occurrence): void {
    if (this.muted.includes(occurrence.kind)) return;
    const event = { time: new Date().toISOString(), ...occurrence };
    if (this.recent.push(event) > RECENT_EVENTS) this.recent.shift();
    // A listener that throws must not leave the switch halfway through a change.
    for (const listener of this.listeners) queueMicrotask(() => listener(event));
  }

  /** Sums up floods whose window has ended, or at the `last` call all of them. */
  sumUp(last: boolean): void {
    if (last || this.clock.nowNs >= this.gate.dueNs) this.gate.closeWindow();
  }
}
