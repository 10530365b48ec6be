import { ApiError, Status } from '../api/api-error.js';
import { MAX_PENDING_BYTES, MAX_PENDING_CHANGES } from '../limits.js';

/** Bounds each caller's unfinished changes, from before their bodies are read. */
export class PendingChanges {
  private readonly loads = new Map<string, { changes: number; bytes: number }>();

  async hold(caller: string, bytes: number, change: () => Promise<void>): Promise<void> {
    const load = this.loads.get(caller) ?? { changes: 0, bytes: 0 };
    if (load.changes >= MAX_PENDING_CHANGES || load.bytes + bytes > MAX_PENDING_BYTES)
      throw new ApiError(
        Status.tooManyRequests,
        `too many changes by ${caller} are waiting; try again shortly`,
      );
    this.loads.set(caller, load);
    load.changes++;
    load.bytes += bytes;
    try {
      await change();
    } finally {
      load.changes--;
      load.bytes -= bytes;
    }
  }
}
