import { UsageError } from '../../common/errors.js';
import type { Disk } from '../../io/journal/disk.js';
import { isForeign } from '../../io/journal/frames.js';
import { listSegments, type Segment } from '../../io/journal/segments.js';
import type { SavedState } from '../log/saved-state.js';
import type { Occurrence } from '../telemetry/events.js';
import type { FenceMark, FenceStart } from './fence.js';
import { Playback } from './playback.js';
import { type RecentPlan, type RecentStream, recentStreams } from './recent-stream.js';

/** What a switch goes on from. */
export interface Recovery extends FenceStart {
  /** Undefined if the journal is new, or nothing of it could be read. */
  readonly saved: SavedState | undefined;
  /** Whether the ports' sessions can go on. */
  readonly isSure: boolean;
  /** Whether `saved` is the state at the end of the last segment, so that the next one follows it. */
  readonly follows: boolean;
  readonly tornRecords: number;
}

/** Another program's `20260105.log` has the name of a segment, and a limit would remove it. */
function refuseForeignFiles(disk: Disk, segments: readonly Segment[]): void {
  const files = segments.flatMap(({ log, checkpoint }) => [log ?? [], checkpoint ?? []].flat());
  const foreign = files.find((file) => isForeign(disk, file));
  if (foreign !== undefined)
    throw new UsageError(
      `--journal ${disk.path} holds ${foreign.name}, which is no file of a journal; move it, or give an empty folder`,
    );
}

/** Only the end of the newest segment can be torn. */
async function cutTornRecord(
  disk: Disk,
  { last }: Playback<RecentStream>,
  newest: Segment | undefined,
  report: (event: Occurrence) => void,
): Promise<number> {
  if (!last?.frames.isTorn || last.file !== newest?.log) return 0;
  const { file, frames, head } = last;
  await (head === undefined ? disk.remove(file.name) : disk.truncate(file.name, frames.offset));
  const message = `cut a torn record of ${file.bytes - frames.offset} bytes off the journal's ${file.name}, at byte ${frames.offset}`;
  report({ level: 'warning', kind: 'journal-torn', count: 1, message });
  return 1;
}

/** Rebuilds the state from the newest checkpoint that can be used and the log after it. */
export async function recover(
  disk: Disk,
  fence: FenceMark | undefined,
  recent: RecentPlan,
  report: (event: Occurrence) => void,
): Promise<Recovery> {
  const segments = listSegments(disk);
  if (fence === undefined) refuseForeignFiles(disk, segments);
  const onFault = (message: string): void => report({ level: 'error', kind: 'journal-damaged', message });
  const playback = new Playback({ disk, createStream: recentStreams(recent), onFault });
  let first = segments.length - 1;
  while (first >= 0 && !playback.startExactlyAt(segments[first])) first--;
  for (const segment of segments.slice(Math.max(first, 0))) playback.play(segment);
  const tornRecords = await cutTornRecord(
    disk,
    playback,
    segments.findLast(({ log }) => log),
    report,
  );

  const { keeper, isExact, isLevel } = playback;
  const saved = keeper?.save();
  const position = saved?.position ?? 0;
  const follows = saved !== undefined && isExact && isLevel;
  const isSure = follows && fence !== undefined && fence.position <= position;
  const next = saved?.feed?.next ?? 0;
  return { saved, isSure, follows, tornRecords, position, next, doubtUntil: fence?.sequence ?? 0 };
}
