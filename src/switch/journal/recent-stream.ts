import { RewindRing } from '../../protocols/mold/rewind-ring.js';
import { NumberedStream, type StreamMaker } from '../log/replica.js';
import { forEachRecent, type SavedPort } from '../log/saved-state.js';
import { PORT_RECENT_BYTES, RECENT_BYTES } from './limits.js';

const MIN_RING_BYTES = 4096;

/** How much of each port's stream goes into a checkpoint. */
export interface RecentPlan {
  /** Undefined if nobody serves re-requests. Then only what a pause holds back is kept. */
  readonly rewindBytes: number | undefined;
  /** The bound on the journal's folder. */
  readonly limit: number | undefined;
}

export function recentStreams({ rewindBytes, limit = Infinity }: RecentPlan): StreamMaker<RecentStream> {
  return (name, portCount) => {
    const bytes = Math.min(
      rewindBytes ?? Infinity,
      PORT_RECENT_BYTES,
      Math.min(RECENT_BYTES, limit / 8) / portCount,
    );
    return new RecentStream(name, rewindBytes !== undefined, Math.max(MIN_RING_BYTES, Math.floor(bytes)));
  };
}

/** A replica's port that keeps its latest messages, so that a restart has them for re-requests and for a pause. */
export class RecentStream extends NumberedStream {
  private ring: RewindRing | undefined = undefined;

  constructor(
    name: string,
    private readonly isServed: boolean,
    private readonly ringBytes: number,
  ) {
    super(name);
  }

  override take(view: DataView, start: number, end: number): void {
    this.ring?.append(view, start, end);
    this.next++;
  }

  override gap(): void {
    this.ring?.appendHole();
    this.next++;
  }

  override begin(session: string): void {
    super.begin(session);
    this.keepFrom(1);
  }

  override setPaused(paused: boolean): void {
    const wasPaused = this.pausedAt !== undefined;
    super.setPaused(paused);
    if (!this.isServed && paused !== wasPaused) this.keepFrom(this.next);
  }

  override resume(saved: SavedPort): void {
    super.resume(saved);
    this.keepFrom(saved.recent.first);
    forEachRecent(saved.recent, (view, start, end) =>
      end > start ? this.ring?.append(view, start, end) : this.ring?.appendHole(),
    );
  }

  override save(): SavedPort {
    const { ring, next } = this;
    if (ring === undefined) return super.save();
    ring.publish({ published: next });
    const first = Math.min(ring.oldest, next);
    const { buffer, byteOffset } = ring.view;
    const runs: Uint8Array[] = [];
    for (let sequence = first, at = first < next ? ring.find(first) : 0; sequence < next; at = 0) {
      const start = at;
      do at = ring.endOf(at);
      while (++sequence < next && ring.wrap(at) === at);
      runs.push(new Uint8Array(buffer, byteOffset + start, at - start));
    }
    return { ...super.save(), recent: { first, blocks: Buffer.concat(runs) } };
  }

  private keepFrom(first: number): void {
    const isKept = this.isServed || this.pausedAt !== undefined;
    this.ring = isKept ? (this.ring?.reuse(first) ?? new RewindRing(this.ringBytes, first)) : undefined;
  }
}
