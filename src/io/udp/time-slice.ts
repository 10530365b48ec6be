import { loadLibc } from './batch/libc.js';

const [SCHED_SETATTR, SCHED_GETATTR] = process.arch === 'arm64' ? [274, 275] : [314, 315];
const THIS_THREAD = 0;
const SCHED_OTHER = 0;
/** `struct sched_attr` in 32-bit words, and the places of `sched_policy` and `sched_runtime`. */
const [ATTRIBUTE_WORDS, POLICY, RUNTIME] = [12, 1, 6];
/** The shortest that Linux gives. */
const SLICE_NS = 100_000;

/**
 * A thread that wakes waits, for milliseconds, until the busy thread on its core has used up its time slice. From
 * Linux 6.12 it need not if its own slice is shorter. That takes no privilege, and leaves its share of the core as it
 * is. Older kernels ignore the request, and a policy or priority that the operator has set stays.
 */
export function askForShortSlices(): void {
  const libc = loadLibc();
  if (libc instanceof Error) return;
  const attributes = new Uint32Array(ATTRIBUTE_WORDS);
  if (libc.syscall(SCHED_GETATTR, THIS_THREAD, attributes, attributes.byteLength, 0) !== 0) return;
  if (attributes[POLICY] !== SCHED_OTHER) return;
  attributes[RUNTIME] = SLICE_NS;
  libc.syscall(SCHED_SETATTR, THIS_THREAD, attributes, 0, 0);
}
