/** The longest that a device may take to answer arbitration or a read of counters. */
export const ANSWER_TIMEOUT_MS = 10_000;
/** The longest that it may take over any other request. Setting a program can restart a chip. */
export const REQUEST_TIMEOUT_MS = 120_000;
/** A device may return a whole table in one message. */
export const MAX_RESPONSE_BYTES = 2 ** 30;
/** The wait before connecting again doubles from the first to the second. */
export const RETRY_MS = [100, 5000] as const;
export const COUNTER_INTERVAL_MS = 1000;
/** The longest wait for the packets inside a device to leave, and the whole wait if it cannot tell. */
export const DRAIN_TIMEOUT_MS = 2000;
export const MAX_UPDATE_ERRORS_SHOWN = 20;
