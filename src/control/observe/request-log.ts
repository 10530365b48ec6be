import { errorMessage } from '../../common/errors.js';
import type { ManagedSwitch } from '../../switch/switch.js';
import { Status } from '../api/api-error.js';

/** Counts the control server's responses, and logs those that an operator should know of. */
export class RequestLog {
  /** By HTTP status. */
  readonly responses = new Map<number, number>();
  refusedChanges = 0;

  constructor(private readonly running: Pick<ManagedSwitch, 'report'>) {}

  answered(status: number): void {
    this.responses.set(status, (this.responses.get(status) ?? 0) + 1);
  }

  /** The set's name and the reason may quote rules, so only the admins see them, and a team if the set is its own. */
  refusedChange(caller: string | undefined, set: string, status: number, reason: string): void {
    this.refusedChanges++;
    const message = `a change by ${caller ?? 'a caller with no valid token'} was refused with status ${status}`;
    const detail = `${set}: ${reason}`;
    const team = status === Status.forbidden ? undefined : caller;
    this.running.report({ level: 'warning', kind: 'change-refused', message, team, detail });
  }

  failed(error: unknown): void {
    const detail = errorMessage(error);
    this.running.report({ level: 'error', kind: 'control', message: 'a request failed', detail });
  }
}
