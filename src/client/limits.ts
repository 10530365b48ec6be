/** Messages that a subscriber has received but not yet read: about four million of ITCH's. */
export const DEFAULT_BUFFER_BYTES = 128 << 20;
export const MAX_BUFFER_BYTES = 1 << 30;
export const BATCH_BYTES = 128 << 10;
/** While the reader is busy, messages collect for this long before they are posted to it. */
export const BATCH_WAIT_NS = 1e6;
/** About what a posted update costs, beside its messages. */
export const UPDATE_OVERHEAD_BYTES = 512;
/** How long a subscriber that is closing goes on emptying its sockets. */
export const MAX_DRAIN_NS = 100e6;
/** How long a subscriber tries to reach a Soup server that has never answered. */
export const FIRST_CONNECTION_NS = 10e9;

/** A publisher hands its packets to the kernel after this many, or this many bytes, so that no batch overflows. */
export const PACKETS_PER_STEP = 24;
export const BYTES_PER_STEP = 64 << 10;
/** The longest that a publisher keeps signals and timers waiting. */
export const MAX_TURN_NS = 20e6;
/** The directory that precedes `--start` is sent at 500,000 messages a second, which small receive buffers survive. */
export const PREAMBLE_STEP_NS = 2000;
/** A replay waits once the books behind its snapshots are this many messages behind it. */
export const MAX_BOOKS_LAG = 1 << 20;
/** After its session, a replay serves snapshots for this long, for a loss among the last messages to be mended. */
export const SNAPSHOT_LINGER_MS = 2000;
