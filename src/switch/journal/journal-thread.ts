// The main module of the thread that writes the journal.
import { setTimeout as sleep } from 'node:timers/promises';
import { formatOf } from '../../engine/prepare.js';
import { FolderDisk } from '../../io/journal/disk.js';
import { follow } from '../log/follow.js';
import type { ThreadSetup } from '../protocol.js';
import type { Occurrence } from '../telemetry/events.js';
import { report, runThread } from '../worker/thread.js';
import { JournalWriter } from './journal-writer.js';
import { CLOSE_PATIENCE_MS, FLUSH_PATIENCE_MS } from './limits.js';
import { type RecentPlan, recentStreams } from './recent-stream.js';
import { isQuietBetween, type Position, positionOf } from './position.js';
import { StateKeeper } from './state-keeper.js';

export interface JournalSetup extends RecentPlan {
  readonly path: string;
  readonly follows: boolean;
  /** Where the folder's log ends, if that is known. */
  readonly left: Position | undefined;
  readonly slots: Float64Array;
}

/** A disk that hangs must not hold up the switch. */
function within(patienceMs: number, work: Promise<void>): Promise<void> {
  return Promise.race([work, sleep(patienceMs, undefined, { ref: false })]);
}

runThread(async (setup: ThreadSetup & JournalSetup) => {
  const { path, limit, slots, saved, follows, left, rules } = setup;
  const keeper = new StateKeeper(recentStreams(setup));
  if (saved) keeper.restore(saved, rules.program);
  const clock = {
    get nowNs(): number {
      return performance.now() * 1e6;
    },
  };
  const options = {
    disk: new FolderDisk(path),
    keeper,
    clock,
    time: () => new Date().toISOString(),
    format: formatOf(rules.program).name,
    limit,
    slots,
    report: (event: Occurrence) => report({ kind: 'event', event }),
  };
  const missesNothing = left !== undefined && isQuietBetween(left, positionOf(saved));
  const writer = new JournalWriter(options, saved, follows, missesNothing);
  await follow(setup, {
    stage: (staged) => keeper.stage(staged?.stored, staged?.program),
    takeRecords: (view, start, end) => writer.takeRecords(view, start, end),
    decide: (decision) => writer.decide(decision),
    hurry: () => writer.giveWay(),
    afterReading: () => writer.poll(),
    flush: () => within(FLUSH_PATIENCE_MS, writer.flush()),
  });
  await within(CLOSE_PATIENCE_MS, writer.close());
});
