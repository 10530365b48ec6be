import type { Clock } from '../../common/clock.js';
import { MAX_REMEMBERED_SESSIONS, SESSION_SILENCE_NS } from './limits.js';
import { messageCount, readCount, readSequence } from './packet.js';
import type { SequencerEvents } from './sequencer-types.js';
import type { Session } from './session.js';

export interface PastSession {
  readonly session: Session;
  /** The number at which it was joined, if that was late. */
  readonly first?: number;
  readonly next: number;
  /** False if it fell silent. */
  readonly ended: boolean;
  /** As `LineCounters.position`, for each line. One that is short of `next` is still catching up. */
  readonly positions: number[];
  /** Whether its one line brought messages twice, as the members of a cluster do. The slower one ends later. */
  readonly hadCopies?: boolean;
  heardNs: number;
  wasReported?: boolean;
}

/** The latest sessions that are over, so that their late packets are not taken for a new one's. */
export class PastSessions {
  private readonly sessions: PastSession[] = [];

  constructor(
    private readonly clock: Clock,
    private readonly events: SequencerEvents,
  ) {}

  add(past: PastSession): void {
    this.sessions.unshift(past);
    this.sessions.splice(MAX_REMEMBERED_SESSIONS);
  }

  remove(past: PastSession): void {
    this.sessions.splice(this.sessions.indexOf(past), 1);
  }

  find(view: DataView, start: number): PastSession | undefined {
    for (const past of this.sessions) if (past.session.isAt(view, start)) return past;
    return undefined;
  }

  /**
   * Whether a line's packet is a late one of a session that has ended. Message 1 is not, if it comes after a silence
   * on a line that had reached the end: the name is being used again, and the old session is forgotten.
   */
  isLate(view: DataView, start: number, line: number): boolean {
    const past = this.find(view, start);
    if (!past?.ended) return false;
    const { nowNs } = this.clock;
    const sequence = readSequence(view, start);
    const count = messageCount(view, start);
    // A publisher may announce its fresh start with a heartbeat, which must not break the silence.
    if (sequence === 1 && readCount(view, start) === 0) return true;
    if (count > 0 && past.positions[line] >= past.next) {
      if (sequence === 1 && nowNs - past.heardNs >= SESSION_SILENCE_NS) {
        this.remove(past);
        return false;
      }
      const isCopy = past.hadCopies === true && sequence > 1 && sequence + count <= past.next;
      if (!past.wasReported && !isCopy) this.events.onSessionIgnored?.(past.session.name, 'ended');
      past.wasReported ||= !isCopy;
    }
    past.positions[line] = Math.max(past.positions[line], sequence + count);
    past.heardNs = nowNs;
    return true;
  }
}
