import type { Compiled } from './compile/compiled.js';
import type { DeviceCounters } from './telemetry/device-counters.js';

/** Hardware that does some or all of the switch's work. */
export interface Offload {
  /** Whether the feed goes to the hardware alone, so that the software's own lines are idle by design. */
  readonly takesFeed: boolean;
  /**
   * Puts the rules into the hardware, and then calls `goLive` with what is left for the software to do. If either
   * fails, the old rules stay in both.
   */
  switchTo<T>(compiled: Compiled, goLive: (rest: Compiled) => Promise<T>): Promise<T>;
  counters(): DeviceCounters;
}

/** Switches the software over, and the hardware if there is any. */
export function switchAll<T>(
  offload: Offload | undefined,
  compiled: Compiled,
  goLive: (rest: Compiled) => Promise<T>,
): Promise<T> {
  return offload ? offload.switchTo(compiled, goLive) : goLive(compiled);
}
