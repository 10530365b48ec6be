import { NONBLOCK_AND_CLOEXEC } from './batch/abi.js';
import { loadLibc, type Libc } from './batch/libc.js';
import type { WakerHandle } from './udp.js';

const AWAKE = 0;
const WOKEN = 1;
export const ASLEEP_IN_KERNEL = 2;
export const ASLEEP_IN_EVENT_LOOP = 3;

function libcIfAny(): Libc | undefined {
  const libc = loadLibc();
  return libc instanceof Error ? undefined : libc;
}

export function createWaker(): WakerHandle {
  const descriptor = libcIfAny()?.eventfd(0, NONBLOCK_AND_CLOEXEC) ?? -1;
  return { state: new Int32Array(new SharedArrayBuffer(4)), descriptor };
}

/** Call it once, when no thread sleeps on the waker any more. */
export function closeWaker(handle: WakerHandle): void {
  wakeUp(handle);
  if (handle.descriptor >= 0) libcIfAny()?.close(handle.descriptor);
}

/** Ends another thread's sleep, or keeps its next one from starting. Only a sleeping thread costs a system call. */
export class Waker {
  private readonly libc = libcIfAny();

  constructor(private readonly handle: WakerHandle) {}

  wake(): void {
    const { state, descriptor } = this.handle;
    const was = Atomics.exchange(state, 0, WOKEN);
    if (was === ASLEEP_IN_KERNEL) this.libc?.eventfd_write(descriptor, 1);
    else if (was === ASLEEP_IN_EVENT_LOOP) Atomics.notify(state, 0);
  }
}

/** False if the thread was woken since it last woke up, and so must not sleep. */
export function fallAsleep({ state }: WakerHandle, how: number): boolean {
  return Atomics.compareExchange(state, 0, AWAKE, how) === AWAKE;
}

export function wakeUp({ state }: WakerHandle): void {
  Atomics.store(state, 0, AWAKE);
}
