import { SYSTEM_CLOCK as clock } from '../../common/clock.js';
import { MAX_STINT_NS, STINT_PAUSE_MS } from './limits.js';

const nothing = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
let pausedNs = 0;

/**
 * Call it often during bulk work. Linux lets a busy thread keep its core for milliseconds while a worker that has a
 * packet waits for it. A short sleep now and then hands the core over.
 */
export function shareCore(): void {
  if (clock.nowNs - pausedNs < MAX_STINT_NS) return;
  Atomics.wait(nothing, 0, 0, STINT_PAUSE_MS);
  pausedNs = clock.nowNs;
}
