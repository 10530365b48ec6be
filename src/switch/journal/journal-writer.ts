import { serialize } from 'node:v8';
import type { Clock } from '../../common/clock.js';
import { errorMessage } from '../../common/errors.js';
import { type Decision, encodeDecision } from '../../common/log-record.js';
import { sum } from '../../common/sum.js';
import type { Disk } from '../../io/journal/disk.js';
import { fileParts, FRAME_HEADER_BYTES, FrameKind, frameParts, lengthOf } from '../../io/journal/frames.js';
import type { SegmentHead } from '../../io/journal/segments.js';
import type { LogConsumer } from '../log/log-reader.js';
import type { SavedState } from '../log/saved-state.js';
import type { Occurrence } from '../telemetry/events.js';
import { JOURNAL } from '../telemetry/shared-counters.js';
import { checkpointFrames } from './checkpoint.js';
import { FENCE_BYTES } from './fence-file.js';
import * as limits from './limits.js';
import { SegmentStore } from './segment-store.js';
import type { StateKeeper } from './state-keeper.js';

export interface JournalWriterOptions {
  readonly disk: Disk;
  readonly keeper: StateKeeper;
  readonly clock: Clock;
  /** The time of day, in ISO 8601. */
  readonly time: () => string;
  /** The name of the feed's format. */
  readonly format: string;
  readonly limit: number | undefined;
  readonly segmentBytes?: number;
  readonly slots: Float64Array;
  readonly report: (event: Occurrence) => void;
}

const SPARE_FRAMES = 16;

function newFrame(): Buffer {
  return Buffer.allocUnsafeSlow(1.5 * limits.FRAME_BYTES);
}

interface Write {
  readonly bytes: number;
  readonly run: () => Promise<void>;
}

/**
 * Writes the log in segments, each after a checkpoint. It never waits for the disk. If that fails or falls too far
 * behind, the keeper goes on alone, and the journal takes up again from a new checkpoint.
 */
export class JournalWriter implements LogConsumer {
  private readonly store: SegmentStore;
  private readonly queue: Write[] = [];
  private unwrittenBytes = 0;
  private writing: Promise<void> | undefined = undefined;
  /** The records of the frame that is being filled, after room for its header. */
  private frame = newFrame();
  /** Frames that have been written. Fresh memory for each would cost more than the writing. */
  private readonly spareFrames: Buffer[] = [];
  private frameBytes = 0;
  /** The length of the segment, and what it may grow to. */
  private offset = 0;
  private fullBytes = 0;
  private checkpointBytes = 0;
  /** Finite while the disk counts as failed. */
  private retryAtNs = Infinity;
  private retryNs = limits.FIRST_RETRY_NS;
  /** Infinite while a sync is under way, or there is nothing to sync. */
  private syncAtNs = Infinity;
  private isSyncing = false;
  private isDown = false;

  /** `saved` is the keeper's state, if it has one. `follows` says whether the folder's log leads up to it. */
  constructor(
    private readonly options: JournalWriterOptions,
    saved: SavedState | undefined,
    follows: boolean,
    missesNothing?: boolean,
  ) {
    const { disk, limit, slots } = options;
    this.store = new SegmentStore(disk, limit && limit - FENCE_BYTES);
    slots[JOURNAL.up] = 1;
    this.beginSegment(saved, follows, missesNothing);
  }

  takeRecords(view: DataView, start: number, end: number): void {
    this.options.keeper.takeRecords(view, start, end);
    this.addRecords(new Uint8Array(view.buffer, view.byteOffset + start, end - start));
  }

  decide(decision: Decision): void {
    const { keeper } = this.options;
    if (decision.kind === 'rules') {
      this.closeFrame();
      this.append(frameParts(FrameKind.Rules, serialize(keeper.staged), this.offset));
    }
    keeper.decide(decision);
    this.addRecords(encodeDecision(decision));
  }

  /** Hands what it has collected to the disk, and sees to its timers. */
  poll(): void {
    const { clock, keeper } = this.options;
    this.closeFrame();
    if (clock.nowNs >= this.retryAtNs && this.writing === undefined && keeper.replica?.canSave) {
      this.retryAtNs = Infinity;
      this.beginSegment(keeper.save(), false);
    }
    if (clock.nowNs < this.syncAtNs || this.isSyncing) return;
    this.syncAtNs = Infinity;
    this.isSyncing = true;
    void this.store
      .sync()
      .catch(this.fail)
      .finally(() => (this.isSyncing = false));
  }

  /** Leaves a hole in the journal, since the feed would otherwise have to wait for it. */
  giveWay(): void {
    this.fail(new Error('its thread cannot keep up with the feed; give it a core, or raise --journal-limit'));
  }

  /** Resolves when all that it was given is with the kernel, or has been given up. */
  async flush(): Promise<void> {
    this.closeFrame();
    const last = this.queue.at(-1);
    if (last === undefined) return this.writing;
    await Promise.race([
      this.writing,
      new Promise<void>((resolve) => this.enqueue(0, () => Promise.resolve(resolve()))),
    ]);
  }

  async close(): Promise<void> {
    this.closeFrame();
    await this.writing;
    await this.store.close().catch(this.fail);
  }

  private addRecords(records: Uint8Array): void {
    const { keeper } = this.options;
    if (this.retryAtNs !== Infinity) return;
    const at = FRAME_HEADER_BYTES + this.frameBytes;
    if (at + records.length > this.frame.length) this.frame = Buffer.concat([this.frame, records]);
    this.frame.set(records, at);
    this.frameBytes += records.length;
    if (this.frameBytes >= limits.FRAME_BYTES) this.closeFrame();
    if (this.offset + this.frameBytes < this.fullBytes || !keeper.replica?.canSave) return;
    this.closeFrame();
    if (this.retryAtNs === Infinity) this.beginSegment(keeper.save(), true);
  }

  private closeFrame(): void {
    const { frame, frameBytes, spareFrames } = this;
    if (frameBytes === 0) return;
    const whole = frame.subarray(0, FRAME_HEADER_BYTES + frameBytes);
    this.frameBytes = 0;
    frame.set(frameParts(FrameKind.Records, whole.subarray(FRAME_HEADER_BYTES), this.offset)[0]);
    // A small frame is copied, so that a slow disk ties up no more memory than it has to write.
    if (frameBytes < limits.FRAME_BYTES / 4) return this.append([Buffer.from(whole)]);
    this.frame = spareFrames.pop() ?? newFrame();
    this.append([whole], () => spareFrames.length < SPARE_FRAMES && spareFrames.push(frame));
  }

  private append(parts: readonly Uint8Array[], whenWritten?: () => unknown): void {
    if (this.retryAtNs !== Infinity) return;
    this.offset += lengthOf(parts);
    this.syncAtNs = Math.min(this.syncAtNs, this.options.clock.nowNs + limits.SYNC_PERIOD_NS);
    this.enqueue(lengthOf(parts), () => this.store.append(parts).finally(whenWritten));
    if (this.unwrittenBytes > limits.MAX_UNWRITTEN_BYTES + 2 * this.checkpointBytes)
      this.fail(new Error(`the disk is more than ${limits.MAX_UNWRITTEN_BYTES >> 20} MiB behind`));
  }

  private beginSegment(saved: SavedState | undefined, follows: boolean, missesNothing?: boolean): void {
    const { keeper, format, time, slots, report, limit = Infinity, segmentBytes } = this.options;
    const roomBytes = limit / limits.SEGMENTS_IN_LIMIT;
    const engineBytes = saved?.engine?.length ?? 0;
    const isDeflated = engineBytes <= limits.DEFLATED_CHECKPOINT_BYTES || engineBytes > roomBytes;
    const head: SegmentHead = { position: keeper.position, follows, missesNothing, format, time: time() };
    const start = fileParts([[FrameKind.Head, Buffer.from(JSON.stringify(head))]]);
    this.offset = lengthOf(start);
    this.checkpointBytes = engineBytes + lengthOf(saved?.ports.map(({ recent }) => recent.blocks) ?? []);
    this.fullBytes =
      this.offset + Math.min(roomBytes, segmentBytes ?? Math.max(limits.SEGMENT_BYTES, this.checkpointBytes));
    this.enqueue(this.checkpointBytes, async () => {
      const checkpoint = saved ? fileParts(await checkpointFrames(saved, isDeflated)) : [];
      await this.store.begin(checkpoint, start, this.fail);
      if (saved) slots[JOURNAL.checkpoints]++;
      if (!this.isDown || this.retryAtNs !== Infinity) return;
      this.isDown = false;
      this.retryNs = limits.FIRST_RETRY_NS;
      slots[JOURNAL.up] = 1;
      report({
        level: 'info',
        kind: 'journal-back',
        message: 'the journal is written again, from a new checkpoint',
      });
    });
  }

  private enqueue(bytes: number, run: Write['run']): void {
    this.queue.push({ bytes, run });
    this.options.slots[JOURNAL.unwrittenBytes] = this.unwrittenBytes += bytes;
    this.writing ??= this.drain();
  }

  private async drain(): Promise<void> {
    const { store, queue } = this;
    const { slots } = this.options;
    for (let write = queue.shift(); write !== undefined; write = queue.shift()) {
      await write.run().catch(this.fail);
      slots[JOURNAL.unwrittenBytes] = this.unwrittenBytes -= write.bytes;
      slots[JOURNAL.bytes] = store.totalBytes;
      slots[JOURNAL.segments] = store.segmentCount;
    }
    this.writing = undefined;
  }

  private readonly fail = (error: unknown): void => {
    const { clock, slots, report } = this.options;
    if (this.retryAtNs !== Infinity) return;
    this.unwrittenBytes -= sum(this.queue.splice(0).map(({ bytes }) => bytes));
    this.frameBytes = 0;
    this.retryAtNs = clock.nowNs + this.retryNs;
    this.retryNs = Math.min(2 * this.retryNs, limits.MAX_RETRY_NS);
    if (this.isDown) return;
    this.isDown = true;
    slots[JOURNAL.up] = 0;
    slots[JOURNAL.failures]++;
    const message = `the journal is not being written, and the feed goes on without it: ${errorMessage(error)}`;
    report({ level: 'error', kind: 'journal-failed', message });
  };
}
