const BEAT_MS = 100;

/**
 * Settles as `answer` does, unless this thread has been running for `ms` first: then it rejects with what `expire`
 * gives. It counts beats, so a stall of this thread or of the whole machine is one beat, and nobody else is blamed.
 */
export function within<Answer>(
  ms: number,
  answer: Promise<Answer>,
  expire = (): Error => new Error('timeout'),
): Promise<Answer> {
  let beats = Math.ceil(ms / BEAT_MS);
  let timer: NodeJS.Timeout;
  let last: NodeJS.Immediate | undefined;
  const expiry = new Promise<never>((_, reject) => {
    timer = setInterval(() => {
      // The answer may be waiting in a socket, which is read before an immediate runs.
      if (--beats === 0) last = setImmediate(() => reject(expire()));
    }, BEAT_MS);
  });
  return Promise.race([answer, expiry]).finally(() => {
    clearInterval(timer);
    clearImmediate(last);
  });
}
