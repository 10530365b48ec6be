import { ALLOWANCE_HALF_LIFE_BEATS, MAX_MISSED_HEARTBEATS, MISSED_HEARTBEATS } from '../limits.js';

/**
 * Tells when a neighbour has been silent for too long. Counting its own heartbeats in place of time, a relay that was
 * stalled itself does not blame its neighbours. One that turns out to have been only busy is given longer next time.
 */
export class Silence {
  private beats = 0;
  private allowed = MISSED_HEARTBEATS;
  private beatsToHalving = 0;
  /** The silence of a neighbour that has yet to start says nothing about it. */
  private wasHeard = false;

  get isTooLong(): boolean {
    return this.beats > this.allowed;
  }

  hear(): void {
    if (this.isTooLong && this.wasHeard && this.beats <= MAX_MISSED_HEARTBEATS) {
      this.allowed = Math.min(2 * this.beats, MAX_MISSED_HEARTBEATS);
      this.beatsToHalving = ALLOWANCE_HALF_LIFE_BEATS;
    }
    this.beats = 0;
    this.wasHeard = true;
  }

  beat(): void {
    if (this.beats <= MAX_MISSED_HEARTBEATS) this.beats++;
    if (this.allowed === MISSED_HEARTBEATS || --this.beatsToHalving > 0) return;
    this.allowed = Math.max(this.allowed >> 1, MISSED_HEARTBEATS);
    this.beatsToHalving = ALLOWANCE_HALF_LIFE_BEATS;
  }
}
