/** Monotonic time, read once a step. It is a field, since a fraction passed as an argument may be allocated. */
export interface Clock {
  /** Nanoseconds since a start that all threads and processes of the host share. */
  readonly nowNs: number;
}

/** What a timer answers when it has nothing to wait for. */
export const MAX_SLEEP_US = 1_000_000;

/** A time that V8 keeps as a small integer, so that passing it allocates nothing. It reaches about 2 s. */
export function clampTime(nanoseconds: number): number {
  return Math.max(0, Math.min(nanoseconds, 2 ** 31 - 1)) | 0;
}

/** How long an agent may sleep before `dueNs`. */
export function microsecondsUntil(clock: Clock, dueNs: number): number {
  return Math.max(0, Math.min(MAX_SLEEP_US, Math.ceil((dueNs - clock.nowNs) / 1000))) | 0;
}

/** For code that the event loop drives, and that has no step in which to read the time once. */
export const SYSTEM_CLOCK: Clock = {
  get nowNs() {
    return Number(process.hrtime.bigint());
  },
};
