import { createRequire } from 'node:module';
import type Koffi from 'koffi';
import { keepSweeping } from './sweeper.js';

const M_TRIM_THRESHOLD = -1;
const M_MMAP_THRESHOLD = -3;
/** Above the journal's frames and a mend between members, which come and go all day. */
const OWN_MAPPING_BYTES = 512 << 10;
const SPARE_TOP_BYTES = 4 << 20;

/**
 * Left alone, glibc soon takes blocks of up to 32 MiB from its heaps. It then clears a new ring page by page, which
 * makes all of it resident, and keeps what is freed. Returns the call that gives free pages back, if this is glibc.
 */
function tuneAllocator(): (() => void) | undefined {
  try {
    const library = (createRequire(import.meta.url)('koffi') as typeof Koffi).load(null);
    const trim = library.func('malloc_trim', 'int', ['size_t']);
    const setOption = library.func('mallopt', 'int', ['int', 'int']);
    setOption(M_MMAP_THRESHOLD, OWN_MAPPING_BYTES);
    setOption(M_TRIM_THRESHOLD, SPARE_TOP_BYTES);
    return () => void trim(0);
  } catch {
    return undefined;
  }
}

/** Gives the system back what the switch no longer uses. It affects the whole process, so only `run` calls it. */
export function keepReturningMemory(): void {
  keepSweeping(tuneAllocator());
}
