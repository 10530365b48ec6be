/** The output buffers of all ports together, unless that would leave a port less than its least. */
export const OUTPUT_BUFFER_BYTES = 32 * 1024 * 1024;
export const MIN_PORT_BUFFER_BYTES = 512;
export const MAX_PORT_BUFFER_BYTES = 256 * 1024;
/** Other ports' files are opened for each write, so that any number of ports fits a low `ulimit -n`. */
export const MAX_OPEN_FILES = 16;
/** The feed goes to other threads in batches of this size, and this many may be waiting. */
export const BATCH_BYTES = 2 * 1024 * 1024;
export const MAX_WAITING_BATCHES = 3;
/** A capture's packets are matched in batches of this size, which stay in the cache. */
export const PACKET_BATCH_BYTES = 128 * 1024;
