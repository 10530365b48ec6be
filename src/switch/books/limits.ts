/** How long book ports wait for a loss to be mended, and all ports for the snapshot of a late start. */
export const SNAPSHOT_WAIT_NS = 10e9;
/** The wait also ends when this much of the feed has arrived during it. */
export const MAX_WAITING_FEED_BYTES = 256 << 20;
/** A book port that holds more than this does not wait any longer. */
export const MAX_HELD_PORT_BYTES = 128 << 20;
/** Room for the orders that enter while a repair is written, so that the worker need not grow its book. */
export const SPARE_REPAIR_ORDERS = 1 << 19;
/** A step of a repair does this many messages, beyond making up for what the feed has brought since the last. */
export const REPAIR_MESSAGES_PER_STEP = 512;
/** How much that was held is passed on in one step. */
export const HELD_BYTES_PER_STEP = 64 << 10;
export const HELD_MESSAGES_PER_STEP = 1024;
/** Orders that are compared between two readings of the log. */
export const ORDERS_PER_TURN = 50_000;
