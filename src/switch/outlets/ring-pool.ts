import { RewindRing } from '../../protocols/mold/rewind-ring.js';
import { SPARE_REWIND_RINGS } from '../limits.js';

/** A worker's rewind memory. The ring of a session or port that has ended serves the next, and so needs no collection. */
export class RingPool {
  /** Oldest first. Other threads may still be reading them. */
  private readonly past: RewindRing[] = [];

  constructor(private readonly bytes: number) {}

  take(first: number): RewindRing {
    const { past } = this;
    const released = past.findIndex((ring) => ring.isReleased);
    return released < 0 ? new RewindRing(this.bytes, first) : past.splice(released, 1)[0].reuse(first);
  }

  giveBack(ring: RewindRing | undefined): void {
    if (ring !== undefined && this.past.push(ring) > SPARE_REWIND_RINGS) this.past.shift();
  }
}
