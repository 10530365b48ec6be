import { errorMessage } from '../../../common/errors.js';
import type { Agreement } from './agreement.js';
import { ClusterUnavailable, type World } from './world.js';

/** A member's copy of the agreement, and its way to change it. */
export class Register {
  latest: Agreement | undefined = undefined;
  isAway = false;

  constructor(
    private readonly world: World,
    private readonly onNews: (agreement: Agreement) => void,
  ) {}

  /** Takes a version that the store or another member has. */
  learn(agreement: Agreement): void {
    if (this.latest !== undefined && agreement.version <= this.latest.version) return;
    this.latest = agreement;
    this.onNews(agreement);
  }

  async read(): Promise<Agreement | undefined> {
    await this.fetch();
    return this.latest;
  }

  /** Writes what `change` makes of the latest version, unless that is undefined. It is called again after a conflict. */
  async update(
    change: (latest: Agreement | undefined) => Omit<Agreement, 'version'> | undefined,
  ): Promise<Agreement | undefined> {
    for (;;) {
      const { revision, version } = await this.fetch();
      if (version !== this.latest?.version) continue;
      const changed = change(this.latest);
      if (changed === undefined) return undefined;
      const next = { ...changed, version: (version ?? 0) + 1 };
      if (!(await this.use(() => this.world.store.write(next, revision)))) continue;
      this.learn(next);
      return next;
    }
  }

  private async fetch(): Promise<{ revision: number; version: number | undefined }> {
    const { store } = this.world;
    const { latest } = this;
    const { agreement, revision } = await this.use(() => store.read());
    if (agreement !== undefined) this.learn(agreement);
    // The servers have lost their data. If this was only a stale read, the write fails.
    if (latest !== undefined && latest.version > (agreement?.version ?? 0))
      await this.use(() => store.write(latest, revision));
    return { revision, version: agreement?.version };
  }

  private async use<Result>(call: () => Promise<Result>): Promise<Result> {
    const { world } = this;
    try {
      const result = await call();
      if (this.isAway) world.report({ level: 'info', kind: 'nats-back', message: 'NATS is back' });
      this.isAway = false;
      return result;
    } catch (error) {
      const reason = errorMessage(error);
      const message = 'NATS is away, so the feed goes on and changes are refused';
      if (!this.isAway && this.latest)
        world.report({ level: 'error', kind: 'nats-away', message, detail: reason });
      this.isAway = true;
      throw new ClusterUnavailable(`the cluster cannot reach NATS: ${reason}`);
    }
  }
}
