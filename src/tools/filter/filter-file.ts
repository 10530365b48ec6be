import type { Origin } from '../../common/blocks.js';
import { UsageError, type UserError } from '../../common/errors.js';
import type { Program } from '../../compiler/program.js';
import { refuseToOverwrite } from '../../io/files/binary-file-writer.js';
import type { FeedReader, FeedSink, Progress } from '../../io/files/feed.js';
import { openFeed } from '../../io/files/read-feed.js';
import type { WireValue } from '../../format/wire-value.js';
import type * as library from '../library/types.js';
import { DayWatch } from './day-watch.js';
import { describeUnseen } from '../../rules/named-symbols.js';
import { createPortFiles, portPath } from './port-files.js';
import { Shard, type ShardPlan } from './shard.js';
import type { WorkerShards } from './worker-shards.js';

export interface FilterOptions extends Omit<library.FilterOptions, 'input'> {
  /** Several are read in order. */
  readonly input: string | readonly string[];
  /** Symbols to warn of if no message carries them. */
  readonly expectedSymbols?: readonly WireValue[];
  readonly onProgress?: (progress: Progress) => void;
}

export interface FilterResult extends library.FilterResult {
  /** Set if the input is cut or corrupt. The counts and files then cover all its whole messages up to there. */
  readonly damage?: UserError;
}

/** Gives the feed to this thread's shard, and what that has taken to the others. */
class Fanout implements FeedSink {
  readonly day: DayWatch | undefined;
  /** The rules have windows of time, and a message came with no time to move them by. */
  lacksTime = false;

  constructor(
    program: Program,
    readonly own: Shard,
    readonly others: WorkerShards | undefined,
    private unseen: readonly WireValue[],
    private readonly needsArrival: boolean,
  ) {
    this.day = DayWatch.for(program.format);
  }

  takeBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    return this.passOn(view, start, this.own.takeBlocks(view, start, end, origin), origin);
  }

  takeRegularBlocks(view: DataView, start: number, end: number, origin: Origin): number {
    return this.passOn(view, start, this.own.takeRegularBlocks(view, start, end, origin), origin);
  }

  private passOn(view: DataView, start: number, stop: number, origin: Origin): number {
    this.others?.addRun(view, start, stop, origin);
    this.lacksTime ||= this.needsArrival && !origin.inDatagram;
    this.day?.see(view, start, stop);
    return stop;
  }

  startSession(): void {
    this.unseen = this.unseenSymbols();
    this.own.startSession();
    this.others?.addNewSession();
  }

  unseenSymbols(): WireValue[] {
    this.own.flush();
    return this.unseen.filter((symbol) => this.own.engine.symbolId(symbol) === 0);
  }

  /** Closes every file even if one fails, and gives the counts by port. */
  async finish(): Promise<Float64Array> {
    let counts: Float64Array;
    let otherCounts: Float64Array[];
    try {
      counts = this.own.finish();
    } finally {
      otherCounts = (await this.others?.finish()) ?? [];
    }
    return counts.map((count, port) => otherCounts.reduce((sum, each) => sum + each[port], count));
  }
}

async function startShards(ownShard: Shard, own: ShardPlan, options: FilterOptions): Promise<Fanout> {
  const { program, shards } = own;
  const others = Array.from({ length: shards - 1 }, (_, index): ShardPlan => ({ ...own, shard: index + 1 }));
  // Threads and their library are loaded only when asked for, to keep start-up short.
  const threads =
    others.length > 0 ? new (await import('./worker-shards.js')).WorkerShards(others) : undefined;
  const needsArrival = ownShard.engine.program.usesTime && program.format.timeField === undefined;
  return new Fanout(program, ownShard, threads, options.expectedSymbols ?? [], needsArrival);
}

async function pump(
  reader: FeedReader,
  fanout: Fanout,
  { onProgress }: FilterOptions,
): Promise<Float64Array> {
  try {
    while (await reader.read(fanout)) {
      fanout.own.flush();
      if (fanout.others !== undefined) await fanout.others.keepPace();
      onProgress?.(reader);
    }
  } catch (error) {
    // What was matched before the failure is still written. A further failure would only hide the first.
    await fanout.finish().catch(() => undefined);
    throw error;
  }
  return fanout.finish();
}

/** Runs compiled rules over a file. Rejects with a `UserError` if it is no feed, or if the output cannot be written. */
export async function filterFile(program: Program, options: FilterOptions): Promise<FilterResult> {
  const { input, out, workers = 1, feed, onWarning } = options;
  if (!Number.isInteger(workers) || workers < 1)
    throw new UsageError('workers must be a whole number of at least 1');
  const paths = out === undefined ? undefined : program.ports.map(({ name }) => portPath(out, name));
  refuseToOverwrite([input].flat(), paths ?? []);
  const plan = { program, shard: 0, shards: Math.max(1, Math.min(workers, program.ports.length)), paths };
  const shard = new Shard(plan);
  const allocate = (bytes: number): Uint8Array => shard.engine.allocate(bytes);
  const reader = await openFeed(input, { format: program.format, feed, onWarning, allocate });
  try {
    if (out !== undefined) createPortFiles(out, paths ?? []);
    const fanout = await startShards(shard, plan, options);
    const counts = await pump(reader, fanout, options);
    const { sequencing, damage } = reader.summary();
    const { messages, malformed } = fanout.own.engine;
    const unseen = fanout.unseenSymbols();
    if (unseen.length > 0) onWarning?.(describeUnseen(unseen, program.format));
    if (fanout.lacksTime)
      onWarning?.(
        'windows of time never move on here: the format has no @time field, and the file has no arrival times',
      );
    if (fanout.day?.isUnfinished)
      onWarning?.(
        'the day starts but has no end-of-messages event (S with code C), so the input may be incomplete',
      );
    return {
      messages,
      malformed: malformed + (sequencing?.malformedPackets ?? 0),
      ports: Object.fromEntries(program.ports.map(({ name }, port) => [name, counts[port]])),
      ...(sequencing && { duplicates: sequencing.duplicates, lost: sequencing.lost }),
      ...(sequencing?.missedAtStart ? { missedAtStart: sequencing.missedAtStart } : {}),
      ...(damage && { damage }),
    };
  } finally {
    reader.close();
  }
}
