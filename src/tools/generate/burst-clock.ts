import type { Random } from './random.js';

const MIN_GAP_NS = 150;
const GAP_SPREAD_NS = 511;
const MAX_BURST = 2000;

/** Spreads a number of messages over a span of the day in bursts, as a real feed does: most short, a few very long. */
export class BurstClock {
  /** Nanoseconds after midnight. It never steps back. */
  nowNs = 0;
  private untilNs = 0;
  private messagesLeft = 0;
  private burstLeft = 0;

  constructor(private readonly random: Random) {}

  schedule(messages: number, fromNs: number, untilNs: number): void {
    this.nowNs = Math.max(this.nowNs, fromNs);
    this.untilNs = untilNs;
    this.messagesLeft = messages;
    this.burstLeft = 0;
  }

  tick(): void {
    if (this.burstLeft === 0) this.pause();
    this.burstLeft--;
    this.nowNs += MIN_GAP_NS + (this.random.bits() & GAP_SPREAD_NS);
  }

  private pause(): void {
    // A burst is longer than n about once in n times.
    const length = Math.min(this.messagesLeft, (MAX_BURST / (1 + this.random.below(MAX_BURST))) | 0);
    const spareNs = this.untilNs - this.nowNs - this.messagesLeft * (MIN_GAP_NS + GAP_SPREAD_NS);
    const share = (length * this.random.below(2048)) / (1024 * (this.messagesLeft + length));
    if (spareNs > 0) this.nowNs += Math.floor(spareNs * share);
    this.messagesLeft -= length;
    this.burstLeft = length;
  }
}
