import type { Clock } from '../../../common/clock.js';
import { DUPLICATE_WINDOW } from '../limits.js';

const WORDS = DUPLICATE_WINDOW / 32;
/** Packets of a source's last life may still be under way when it has started again. */
const EPOCHS_KEPT = 2;
/** A window that has taken nothing for this long starts anew, or one wild number would shut its source out for good. */
const STALE_NS = 1e9;

/** A bit for each of the latest numbers of one epoch. Numbers wrap round at 32 bits. */
class Window {
  epoch = 0;
  private highest = 0;
  private takenNs = -Infinity;
  private readonly bits = new Int32Array(WORDS);

  constructor(private readonly clock: Clock) {}

  begin(epoch: number, number: number): this {
    this.epoch = epoch;
    this.highest = number;
    this.bits.fill(0);
    return this;
  }

  add(number: number): boolean {
    const { bits, highest } = this;
    const ahead = (number - highest) | 0;
    // The oldest word is in use for the newest numbers.
    if (ahead <= 32 - DUPLICATE_WINDOW)
      return this.clock.nowNs > this.takenNs + STALE_NS && this.begin(this.epoch, number).add(number);
    this.takenNs = this.clock.nowNs;
    if (ahead > 0) {
      const newWords = Math.min(WORDS, ((highest & 31) + ahead) >>> 5);
      for (let word = 1; word <= newWords; word++) bits[((highest >> 5) + word) & (WORDS - 1)] = 0;
      this.highest = number;
    }
    const word = (number >> 5) & (WORDS - 1);
    const before = bits[word];
    bits[word] |= 1 << (number & 31);
    return bits[word] !== before;
  }
}

/** Tells the first copy of a packet from later ones. Its memory depends on the number of sources, and not on ports. */
export class SeenPackets {
  /** By source, newest first. */
  private readonly windows: Window[][];

  constructor(
    nodes: number,
    private readonly clock: Clock,
  ) {
    this.windows = Array.from({ length: nodes }, () => []);
  }

  /** False for a packet that has been seen, or is too old to tell. */
  add(source: number, epoch: number, number: number): boolean {
    const windows = this.windows[source];
    for (let at = 0; at < windows.length; at++)
      if (windows[at].epoch === epoch) return windows[at].add(number);
    const window = windows.length < EPOCHS_KEPT ? new Window(this.clock) : windows.pop()!;
    windows.unshift(window.begin(epoch, number));
    return window.add(number);
  }
}
