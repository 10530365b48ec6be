import { UserError } from '../../common/errors.js';
import { FolderDisk } from '../../io/journal/disk.js';
import { lockFolder } from '../../io/journal/folder-lock.js';
import { checkSameFormat } from '../compile/compiled.js';
import { share } from '../compile/compiler.js';
import type { SavedState } from '../log/saved-state.js';
import type { FenceSetup } from '../protocol.js';
import type { Settings } from '../settings.js';
import type { JournalCounters } from '../telemetry/counters.js';
import type { Occurrence } from '../telemetry/events.js';
import { createSlots, JOURNAL, readSlots } from '../telemetry/shared-counters.js';
import type { ThreadPlan } from '../thread-pool.js';
import { FenceFile, readFence, removeFence } from './fence-file.js';
import type { JournalSetup } from './journal-thread.js';
import { recover, type Recovery } from './recover.js';
import { positionOf } from './position.js';

function describe({ saved, isSure }: Recovery): Occurrence | undefined {
  if (saved === undefined) return undefined;
  const { feed } = saved;
  const place = feed === undefined ? 'before the first message' : `at message ${feed.next} of the feed`;
  const sessions = isSure ? '' : '; it cannot tell all that the ports were sent, so they get new sessions';
  const message = `the switch goes on from its journal, ${place}${sessions}`;
  return { level: isSure ? 'info' : 'warning', kind: 'journal-resumed', message };
}

/** The main thread's side of a journal: it holds the folder, and has what the threads start from. */
export class Journal {
  /** A member of a cluster has none, since the agreement tells what may have been sent. */
  readonly fence: FenceSetup | undefined;
  thread: ThreadPlan;
  private readonly slots = createSlots(JOURNAL);
  private saved: SavedState | undefined;

  private constructor(
    private readonly path: string,
    { journalLimit: limit, rewindBytes, cluster }: Settings,
    { saved, isSure, follows, tornRecords, ...start }: Recovery,
    private readonly unlock: () => void,
  ) {
    const left = follows || saved === undefined ? positionOf(saved) : undefined;
    const setup: JournalSetup = { path, limit, rewindBytes, follows, left, slots: this.slots };
    // Every thread loads the engine's part, and none then needs a copy of its own.
    this.saved = share(saved) as typeof saved;
    if (!follows && this.saved) this.saved = { ...this.saved, history: undefined };
    this.fence = cluster ? undefined : { ...start, path, mustRenew: saved !== undefined && !isSure };
    this.thread = { name: 'the journal', module: new URL('journal-thread.js', import.meta.url), setup };
    this.slots[JOURNAL.tornRecords] = tornRecords;
  }

  static async open(path: string, settings: Settings, report: (event: Occurrence) => void): Promise<Journal> {
    const { journalLimit: limit, rewindBytes, format } = settings;
    const unlock = await lockFolder('--journal', path);
    try {
      const recovery = await recover(new FolderDisk(path), readFence(path), { limit, rewindBytes }, report);
      const { saved, isSure, position, doubtUntil } = recovery;
      if (saved) checkSameFormat(saved.rules, format, `--journal ${path} is a journal of`);
      const fence = new FenceFile(path, (message) =>
        report({ level: 'error', kind: 'journal-failed', message }),
      );
      const isMarked = fence.write(
        { position: isSure ? position : Infinity, sequence: doubtUntil, isClosed: false },
        true,
      );
      fence.close();
      if (!isMarked) throw new UserError(`--journal ${path} cannot be written`);
      const event = describe(recovery);
      if (settings.cluster) removeFence(path);
      else if (event) report(event);
      return new Journal(path, settings, recovery, unlock);
    } catch (error) {
      unlock();
      throw error;
    }
  }

  /** The state to start from. It is handed over once, since it is large. */
  takeSaved(): SavedState | undefined {
    const { saved } = this;
    this.saved = undefined;
    return saved;
  }

  /** The log goes on from another member's state, and not from where the folder's ends. */
  beginAfresh(): void {
    this.thread = { ...this.thread, setup: { ...this.thread.setup, follows: false } };
  }

  counters(): JournalCounters {
    return readSlots(JOURNAL, this.slots);
  }

  /** After a failure the main thread ends the ports' sessions, which the log does not show. */
  close(hasFailed: boolean): void {
    if (hasFailed) removeFence(this.path);
    this.unlock();
  }
}
