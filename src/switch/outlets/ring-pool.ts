import { RewindRing } from '../../protocols/mold/rewind-ring.js';
import { SPARE_REWIND_RINGS } from '../limits.js';

/** A worker's rewind memory. The ring of a session or port that has ended serves the next, and so needs no collection. */
export class RingPool {
  /** Oldest first. Other threads may still be reading them. */
  private readonly past: RewindRing[] = [];
  private lent = 0;
  /** A feed's session ends for all ports at once, so this many rings come back together. */
  private maxLent = 0;

  constructor(private readonly bytes: number) {}

  take(first: number): RewindRing {
    const { past } = this;
    this.maxLent = Math.max(this.maxLent, ++this.lent);
    const released = past.findIndex((ring) => ring.isReleased);
    return released < 0 ? new RewindRing(this.bytes, first) : past.splice(released, 1)[0].reuse(first);
  }

  giveBack(ring: RewindRing | undefined): void {
    if (ring === undefined) return;
    this.lent--;
    if (this.past.push(ring) > this.maxLent + SPARE_REWIND_RINGS) this.past.shift();
  }
}
