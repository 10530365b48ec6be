import { setImmediate as yieldTurn } from 'node:timers/promises';
import { Origin } from '../../common/blocks.js';
import { UsageError, UserError } from '../../common/errors.js';
import { bodyEnd, type Decision, nextRecord, RECORD_BODY, RECORD_ORIGIN } from '../../common/log-record.js';
import { sum } from '../../common/sum.js';
import type { FeedOptions, FeedReader, FeedSink, FeedSummary } from '../files/feed.js';
import { type Disk, FolderDisk, type StoredFile } from './disk.js';
import { JournalDamage } from './frames.js';
import { fileName, listSegments, type SegmentConsumer, SegmentReader } from './segments.js';

const BYTES_PER_READ = 256 << 10;

/** A journal's folder as a feed file: its messages in order, as the switch matched them. */
class JournalFeed implements FeedReader, SegmentConsumer {
  bytesRead = 0;
  readonly totalBytes: number;
  private segment: SegmentReader | undefined;
  private sink: FeedSink | undefined;
  private damage: UserError | undefined;
  private isBetweenSessions = false;
  private lost = 0;
  private readonly origin = new Origin();

  constructor(
    private readonly disk: Disk,
    private readonly files: StoredFile[],
    private readonly options: FeedOptions,
  ) {
    this.totalBytes = sum(files.map(({ bytes }) => bytes));
  }

  async read(sink: FeedSink): Promise<boolean> {
    await yieldTurn();
    this.sink = sink;
    try {
      for (const until = this.bytesRead + BYTES_PER_READ; this.bytesRead < until;)
        if (!this.readFrame() && !this.openNext()) return false;
      return true;
    } catch (error) {
      if (!(error instanceof JournalDamage)) throw error;
      this.damage = error;
      this.close();
      return false;
    }
  }

  summary(): FeedSummary {
    return {
      sequencing: { duplicates: 0, missedAtStart: 0, lost: this.lost, malformedPackets: 0 },
      damage: this.damage,
    };
  }

  close(): void {
    this.files.length = 0;
    this.segment = undefined;
  }

  takeRecords(view: DataView, start: number, end: number): void {
    const { origin, sink } = this;
    if (this.isBetweenSessions) sink?.startSession?.();
    this.isBetweenSessions = false;
    for (let at = start; at < end; at = nextRecord(view, at)) {
      origin.readAt(view, at + RECORD_ORIGIN);
      sink?.takeBlocks(view, at + RECORD_BODY, bodyEnd(view, at), origin);
    }
  }

  decide(decision: Decision): void {
    if (decision.kind === 'session-end') this.isBetweenSessions = true;
    if (decision.kind !== 'loss') return;
    this.lost += decision.count;
    this.options.onWarning?.(
      `the switch lost ${decision.count} messages of the feed, from ${decision.first} on`,
    );
  }

  private readFrame(): boolean {
    const { segment } = this;
    if (segment === undefined) return false;
    const before = segment.frames.offset;
    const isRead = segment.read(this);
    this.bytesRead += segment.frames.offset - before;
    return isRead;
  }

  private openNext(): boolean {
    const { segment: last, disk, options } = this;
    const file = this.files.shift();
    if (file === undefined) {
      if (last?.frames.isTorn)
        options.onWarning?.(
          `${last.file.name} ends in a torn record at byte ${last.frames.offset}, which was left out`,
        );
      this.close();
      return false;
    }
    this.segment = new SegmentReader(disk, file);
    const { head } = this.segment;
    if (head === undefined) {
      if (this.files.length > 0) this.segment.frames.fail('it is cut short');
      return true;
    }
    if (head.format !== options.format.name)
      throw new UsageError(
        `${disk.path} is a journal of the format ${head.format}, not ${options.format.name}`,
      );
    last?.checkFollowedBy(head);
    const isWhole = head.missesNothing === true && file.name === fileName(1, 'log');
    if (last === undefined && head.position > 0 && !isWhole)
      options.onWarning?.(
        `the journal's start has been removed, or its switch joined a cluster late: it begins at ${head.time}`,
      );
    if (last !== undefined && !head.follows && !head.missesNothing)
      this.damage ??= new UserError(
        `${disk.path} lacks a stretch of the feed before ${file.name}, at ${head.time}`,
      );
    return true;
  }
}

/** Throws a `UserError` if the folder holds no journal. */
export function openJournalFeed(path: string, options: FeedOptions): FeedReader {
  const disk = new FolderDisk(path);
  const files = listSegments(disk).flatMap(({ log }) => log ?? []);
  if (files.length === 0) throw new UserError(`cannot read ${path}: it is a folder, and holds no journal`);
  return new JournalFeed(disk, files, options);
}
