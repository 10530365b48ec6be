import type { Clock } from '../../../common/clock.js';
import { copyBytes } from '../../../common/copy-bytes.js';
import { RECENT_BYTES, RECENT_PACKETS } from '../limits.js';

type Visitor = (view: DataView, start: number, end: number, previous: number) => void;

/** The latest packets that a relay forwarded, since those that it sent while a failure went unnoticed are lost. */
export class RecentPackets {
  private readonly view = new DataView(new ArrayBuffer(RECENT_BYTES));
  /** Positions count all bytes ever kept, so that a packet which has been overwritten can be told. */
  private readonly positions = new Float64Array(RECENT_PACKETS);
  private readonly times = new Float64Array(RECENT_PACKETS).fill(-Infinity);
  private readonly lengths = new Int32Array(RECENT_PACKETS);
  private readonly previous = new Int32Array(RECENT_PACKETS);
  private readonly repeats = new Uint8Array(RECENT_PACKETS);
  private next = 0;
  private offset = 0;
  private lapPosition = -0;

  constructor(private readonly clock: Clock) {}

  keep(view: DataView, start: number, end: number, previous: number): void {
    if (this.offset + end - start > RECENT_BYTES) {
      this.offset = 0;
      this.lapPosition += RECENT_BYTES;
    }
    const slot = this.next;
    this.next = (slot + 1) & (RECENT_PACKETS - 1);
    this.positions[slot] = this.lapPosition + this.offset;
    this.times[slot] = this.clock.nowNs;
    this.lengths[slot] = end - start;
    this.previous[slot] = previous;
    this.repeats[slot] = 0;
    this.offset = copyBytes(view, start, end, this.view, this.offset);
  }

  /** Oldest first, and without those that have been repeated `max` times. */
  repeatSince(sinceNs: number, max: number, visit: Visitor): void {
    const oldest = this.lapPosition + this.offset - RECENT_BYTES;
    const slotAt = (age: number): number => (this.next - age) & (RECENT_PACKETS - 1);
    const isWanted = (slot: number): boolean => this.times[slot] >= sinceNs && this.positions[slot] >= oldest;
    let age = 0;
    while (age < RECENT_PACKETS && isWanted(slotAt(age + 1))) age++;
    for (; age > 0; age--) {
      const slot = slotAt(age);
      if (this.repeats[slot] >= max) continue;
      this.repeats[slot]++;
      const start = this.positions[slot] % RECENT_BYTES;
      visit(this.view, start, start + this.lengths[slot], this.previous[slot]);
    }
  }
}
