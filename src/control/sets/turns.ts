/** Runs tasks one at a time. Owners take turns, so one with many tasks delays another by one task only. */
export class Turns {
  /** In the order in which their turns come. */
  private readonly waiting = new Map<string, (() => Promise<void>)[]>();
  private working: Promise<void> | undefined;

  take<Result>(owner: string, task: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const tasks = this.waiting.get(owner) ?? [];
      this.waiting.set(owner, [...tasks, () => task().then(resolve, reject)]);
      this.working ??= this.work();
    });
  }

  async idle(): Promise<void> {
    await this.working;
  }

  private async work(): Promise<void> {
    // A Map's iterator also visits the entries that are added meanwhile.
    for (const [owner, [task]] of this.waiting) {
      await task();
      const rest = this.waiting.get(owner)?.slice(1) ?? [];
      this.waiting.delete(owner);
      if (rest.length > 0) this.waiting.set(owner, rest);
    }
    this.working = undefined;
  }
}
