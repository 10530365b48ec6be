import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { SWEEP_GROWTH_BYTES, SWEEP_PERIOD_MS } from '../limits.js';

let collect = globalThis.gc;

function collectGarbage(): void {
  if (collect === undefined) {
    setFlagsFromString('--expose-gc');
    collect = runInNewContext('gc') as NodeJS.GCFunction;
  }
  collect();
}

/**
 * Collects this thread's garbage once the process has grown. V8 would wait until the thread's own heap had, which
 * can take all day, and would meanwhile keep the old rings, tables and engines that a few small objects point to.
 */
export class Sweeper {
  private lowestBytes = process.memoryUsage.rss();

  constructor(private readonly growthBytes: number) {}

  /** Returns whether it collected. */
  look(): boolean {
    const bytes = process.memoryUsage.rss();
    this.lowestBytes = Math.min(this.lowestBytes, bytes);
    if (bytes - this.lowestBytes < this.growthBytes) return false;
    collectGarbage();
    this.lowestBytes = bytes;
    return true;
  }
}

/** For a thread that can spare a few milliseconds at any time. It goes on until the thread ends. */
export function keepSweeping(afterSweep?: () => void): void {
  const sweeper = new Sweeper(SWEEP_GROWTH_BYTES);
  let hasGrown = false;
  setInterval(() => {
    const hadGrown = hasGrown;
    hasGrown = sweeper.look();
    // What made the process grow may still have been in use the last time.
    if (hadGrown && !hasGrown) collectGarbage();
    if (hadGrown || hasGrown) afterSweep?.();
  }, SWEEP_PERIOD_MS).unref();
}
