import { SYSTEM_CLOCK } from '../../common/clock.js';
import { UsageError } from '../../common/errors.js';

const STEPS_BETWEEN_CLOCK_READS = 100_000;

class OverBudget extends Error {}

/** Counts the compiler's work, and cuts short an attempt that takes too much. */
export class Budget {
  spent = 0;
  private limit = Infinity;
  private nextClockRead = 0;
  private readonly deadlineNs: number;

  constructor(private readonly timeLimitMs = Infinity) {
    this.deadlineNs = SYSTEM_CLOCK.nowNs + timeLimitMs * 1e6;
  }

  spend(steps: number): void {
    this.spent += steps;
    if (this.spent > this.limit) this.giveUp();
    if (this.spent < this.nextClockRead) return;
    this.nextClockRead = this.spent + STEPS_BETWEEN_CLOCK_READS;
    if (SYSTEM_CLOCK.nowNs > this.deadlineNs)
      throw new UsageError(`the rules take more than ${this.timeLimitMs} ms to compile`);
  }

  giveUp(): never {
    throw new OverBudget();
  }

  /** The result of `work`, or undefined if it would take more than `steps`. */
  attempt<T>(steps: number, work: () => T): T | undefined {
    this.limit = this.spent + steps;
    try {
      return work();
    } catch (error) {
      if (error instanceof OverBudget) return undefined;
      throw error;
    } finally {
      this.limit = Infinity;
    }
  }
}
