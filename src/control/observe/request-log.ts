import { errorMessage } from '../../common/errors.js';
import type { ManagedSwitch } from '../../switch/switch.js';

/** Counts the control server's responses, and logs those that an operator should know of. */
export class RequestLog {
  /** By HTTP status. */
  readonly responses = new Map<number, number>();
  refusedChanges = 0;

  constructor(private readonly running: Pick<ManagedSwitch, 'report'>) {}

  answered(status: number): void {
    this.responses.set(status, (this.responses.get(status) ?? 0) + 1);
  }

  /** The set's name and the reason may quote rules, so they go where only the caller and the admins see them. */
  refusedChange(caller: string | undefined, set: string, status: number, reason: string): void {
    this.refusedChanges++;
    const message = `a change by ${caller ?? 'a caller with no valid token'} was refused with status ${status}`;
    const detail = `${set}: ${reason}`;
    this.running.report({ level: 'warning', kind: 'change-refused', message, team: caller, detail });
  }

  failed(error: unknown): void {
    const detail = errorMessage(error);
    this.running.report({ level: 'error', kind: 'control', message: 'a request failed', detail });
  }
}
