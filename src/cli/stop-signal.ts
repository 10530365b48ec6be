/** `npm`, `timeout` and the like pass on a signal that the whole process group got too, so one can arrive twice. */
const ECHO_MS = 1000;

/** Is aborted by the first SIGINT or SIGTERM. A later Ctrl-C ends the process at once, without its orderly end. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  const stop = (): void => {
    if (controller.signal.aborted) return;
    setTimeout(() => process.off('SIGINT', stop), ECHO_MS).unref();
    controller.abort();
  };
  process.on('SIGINT', stop).on('SIGTERM', stop);
  return controller.signal;
}
