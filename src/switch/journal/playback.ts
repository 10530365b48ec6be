import { join } from 'node:path';
import { CheckpointError } from '../../engine/checkpoint.js';
import type { Decision } from '../../common/log-record.js';
import type { Disk } from '../../io/journal/disk.js';
import { JournalDamage } from '../../io/journal/frames.js';
import { type Segment, type SegmentConsumer, SegmentReader } from '../../io/journal/segments.js';
import type { NumberedStream, StreamMaker } from '../log/replica.js';
import type { SavedState } from '../log/saved-state.js';
import { readCheckpoint } from './checkpoint.js';
import { StateKeeper } from './state-keeper.js';

export interface PlaybackOptions<Kind extends NumberedStream> {
  readonly disk: Disk;
  readonly createStream: StreamMaker<Kind>;
  /** Told of damage, with its place, and of whatever else keeps the journal from being played exactly. */
  readonly onFault: (message: string) => void;
  /** Called after each decision, and with none after a checkpoint was loaded. */
  readonly onChange?: (keeper: StateKeeper<Kind>, decision?: Decision) => void;
}

/** Runs a journal's segments through a replica. After damage or a hole it goes on from the next checkpoint. */
export class Playback<Kind extends NumberedStream> implements SegmentConsumer {
  /** Undefined until a segment could be started. */
  keeper: StateKeeper<Kind> | undefined = undefined;
  /** Whether the keeper has the state that the switch had at this place. */
  isExact = false;
  /** Whether the keeper stands at the end of the last segment that was played. */
  isLevel = false;
  /** The reader of the last segment that had a log. */
  last: SegmentReader | undefined = undefined;
  /** Those that it has matched. */
  messages = 0;
  private readonly reported = new Set<string>();

  constructor(private readonly options: PlaybackOptions<Kind>) {}

  /** Starts from a segment's checkpoint, if that is whole and of this release's layout. */
  startExactlyAt(segment: Segment): boolean {
    const saved = this.checkpointOf(segment);
    return saved !== undefined && this.restore(saved, true);
  }

  play(segment: Segment): void {
    const { disk } = this.options;
    const before = this.last;
    try {
      const reader = (this.last = segment.log && new SegmentReader(disk, segment.log));
      const head = reader?.head;
      if (reader === undefined || head === undefined) {
        this.last ??= before;
        return;
      }
      if (!head.follows && !head.missesNothing && before !== undefined)
        this.fault(
          `${disk.path} lacks a stretch of the log before ${reader.file.name}, at ${head.time}: the switch could not write it, or was away from its cluster`,
        );
      if (this.isLevel) this.guard(() => before?.checkFollowedBy(head));
      const isInPlace = this.isLevel && this.keeper?.position === head.position && (head.follows || !before);
      if (!isInPlace && !this.startAt(segment, head.position)) return;
      while (reader.read(this));
    } catch (error) {
      this.noteDamage(error);
    }
  }

  takeRules(body: Uint8Array): void {
    this.keeper?.takeRules(body);
  }

  takeRecords(view: DataView, start: number, end: number): void {
    const before = this.keeper?.replica?.engine.messages ?? 0;
    this.keeper?.takeRecords(view, start, end);
    this.messages += (this.keeper?.replica?.engine.messages ?? 0) - before;
  }

  decide(decision: Decision): void {
    if (this.keeper === undefined) return;
    // A new session forgets all that the engine knew.
    this.isExact ||= decision.kind === 'session-start' && this.keeper.replica?.isBetweenSessions === true;
    this.keeper.decide(decision);
    this.options.onChange?.(this.keeper, decision);
  }

  private startAt(segment: Segment, position: number): boolean {
    if (position === 0) {
      this.keeper = new StateKeeper(this.options.createStream);
      return (this.isExact = this.isLevel = true);
    }
    const saved = this.checkpointOf(segment);
    const place = join(this.options.disk.path, segment.log?.name ?? '');
    this.isLevel = false;
    if (saved === undefined) this.fault(`${place} has no checkpoint to start from, and was passed over`);
    else if (!this.restore(saved, true)) {
      this.fault(`the checkpoint of ${place} has another release's layout, and the log before it is gone`);
      this.restore({ ...saved, engine: undefined }, false);
    }
    return this.isLevel;
  }

  private restore(saved: SavedState, isExact: boolean): boolean {
    const keeper = new StateKeeper(this.options.createStream);
    try {
      this.keeper = keeper.restore(saved);
    } catch (error) {
      if (error instanceof CheckpointError) return false;
      throw error;
    }
    this.isExact = isExact;
    this.isLevel = true;
    this.options.onChange?.(keeper);
    return true;
  }

  private checkpointOf({ checkpoint }: Segment): SavedState | undefined {
    return checkpoint && this.guard(() => readCheckpoint(this.options.disk, checkpoint));
  }

  private guard<T>(read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      this.noteDamage(error);
      return undefined;
    }
  }

  private noteDamage(error: unknown): void {
    if (!(error instanceof JournalDamage)) throw error;
    this.isLevel = false;
    this.fault(error.message);
  }

  private fault(message: string): void {
    if (!this.reported.has(message)) this.options.onFault(message);
    this.reported.add(message);
  }
}
