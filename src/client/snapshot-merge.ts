import { UserError } from '../common/errors.js';
import { printable } from '../common/printable.js';
import type { SoupEndpoint } from '../io/tcp/soup-endpoint.js';
import { fetchSnapshot, type Snapshot } from '../io/snapshots/fetch-snapshot.js';
import { SNAPSHOT_TIMEOUT_MS } from '../io/snapshots/limits.js';
import { skipBlocks } from '../protocols/mold/packet.js';
import type { Loss, SubscriptionCounters, Update } from './updates.js';

/**
 * Begins each session with a snapshot, and leaves out the live messages that the snapshot already takes in. The live
 * stream waits in the reader's buffer meanwhile.
 */
export class SnapshotMerge {
  /** The number of the first live message to pass on. */
  private next = 0;
  private messageChange = 0;
  private lostChange = 0;

  constructor(
    private readonly endpoint: SoupEndpoint,
    private readonly signal: AbortSignal,
  ) {}

  /** Turns the live stream's counters into those of the merged one. */
  correct(live: SubscriptionCounters): SubscriptionCounters {
    return { ...live, messages: live.messages + this.messageChange, lost: live.lost + this.lostChange };
  }

  async *merge(live: AsyncIterable<Update>): AsyncGenerator<Update, void> {
    for await (const update of live) {
      const rest = this.trim(update);
      if (rest !== undefined) yield rest;
      if (update.kind !== 'session') continue;
      const snapshot = await this.fetch(update.name, update.first);
      if (snapshot === undefined) return;
      this.next = snapshot.next;
      this.messageChange += snapshot.messages;
      if (snapshot.isIncomplete) yield this.lose({ first: 0, count: 1, cause: 'snapshot' });
      for (const blocks of snapshot.chunks) yield { kind: 'blocks', first: 0, blocks };
      const count = update.first - snapshot.next;
      if (count > 0) yield this.lose({ first: snapshot.next, count, cause: 'timeout' });
    }
  }

  private lose(loss: Loss): Update {
    this.lostChange += loss.count;
    return { kind: 'loss', loss };
  }

  /** Undefined if the subscription was closed meanwhile. */
  private async fetch(session: string, notBefore: number): Promise<Snapshot | undefined> {
    const { endpoint, signal } = this;
    const request = { session, notBefore, timeoutMs: SNAPSHOT_TIMEOUT_MS, signal };
    const snapshot = await fetchSnapshot(endpoint, request).catch((error: unknown) => {
      if (!signal.aborted) throw error;
    });
    if (snapshot?.otherSession === undefined) return snapshot ?? undefined;
    const [other, live] = [snapshot.otherSession, session].map(printable);
    throw new UserError(
      `the snapshot from ${endpoint.url.text} is of session ${other}, and the stream is session ${live}; ` +
        `if they do belong together, add ?session=${other}`,
    );
  }

  private trim(update: Update): Update | undefined {
    if (update.kind === 'loss' && update.loss.first > 0) {
      const { first, count } = update.loss;
      const covered = Math.min(count, Math.max(0, this.next - first));
      this.lostChange -= covered;
      const loss = { ...update.loss, first: first + covered, count: count - covered };
      return loss.count > 0 ? { kind: 'loss', loss } : undefined;
    }
    if (update.kind !== 'blocks' || update.first === 0 || update.first >= this.next) return update;
    const view = new DataView(update.blocks.buffer);
    let { first } = update;
    let at = 0;
    for (; first < this.next && at < view.byteLength; first++) at = skipBlocks(view, at, 1);
    this.messageChange -= first - update.first;
    return at < view.byteLength ? { kind: 'blocks', first, blocks: update.blocks.slice(at) } : undefined;
  }
}
