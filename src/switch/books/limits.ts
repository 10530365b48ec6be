/** How long book ports wait for a loss to be mended, and all ports for the snapshot of a late start. */
export const SNAPSHOT_WAIT_NS = 10e9;
/** The wait also ends when this much of the feed has arrived during it. */
export const MAX_WAITING_FEED_BYTES = 256 << 20;
/** A book port that holds more than this does not wait any longer. */
export const MAX_HELD_PORT_BYTES = 128 << 20;
/** The feed stands still while a repair is worked out, for some milliseconds as a rule, and never longer than this. */
export const MAX_CHECK_NS = 250e6;
/** How much that was held is passed on in one step. */
export const HELD_BYTES_PER_STEP = 64 << 10;
export const HELD_MESSAGES_PER_STEP = 1024;
/** Orders that are compared between two readings of the log. */
export const ORDERS_PER_TURN = 50_000;
