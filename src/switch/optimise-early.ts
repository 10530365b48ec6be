import { setFlagsFromString } from 'node:v8';

/** About an eighth of the default. */
const INTERRUPT_BUDGET = 16_000;

/**
 * The code that sends runs only for wanted messages, and Node 20 leaves it unoptimised for the first several thousand,
 * at about 4 µs each. Later versions have a quicker tier and no such flag. It affects the whole process, so only the commands set it.
 */
export function optimiseEarly(): void {
  if (!process.versions.node.startsWith('20.')) return;
  setFlagsFromString(`--interrupt-budget=${INTERRUPT_BUDGET}`);
  // The engine is then compiled in full before `ready`, and not piece by piece among the first messages.
  setFlagsFromString('--no-liftoff');
  setFlagsFromString('--no-wasm-lazy-compilation');
}
