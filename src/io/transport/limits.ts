/** What a socket for re-requests, or for their replies, asks the kernel for. */
export const REQUEST_BUFFER_BYTES = 1 << 20;
/** A line that has missed three heartbeats is silent. */
export const LINE_SILENCE_NS = 3e9;
export const SILENCE_CHECK_US = 250_000;
/** How soon to try again when the kernel had no room for a packet. */
export const BACKLOG_RETRY_US = 100;
export const MAX_LINES = 2;
/** How long the start waits for the answer to a Soup line's first login. */
export const FIRST_LOGIN_WAIT_MS = 3000;
/** How many of a port's ended sessions a Soup server still serves. */
export const PAST_SOUP_SESSIONS = 3;

/** A slow feed's format is weighed on the messages of this long. */
export const FORMAT_SAMPLE_NS = 1e9;

/** In an overload that lasts, a line's backlog is cut to about what the switch reads in this time. */
export const OVERLOAD_BACKLOG_NS = 25e6;
/** An overload lasts once packets were dropped, and the wait grew, in this many periods in a row. */
export const OVERLOAD_PERIODS = 2;
export const OVERLOAD_PERIOD_NS = 50e6;
/** Fewer drops in a period may be damaged packets, which the kernel counts alike. */
export const MIN_OVERLOAD_DROPS = 64;
/** It is over when no packet has waited longer than this for a whole period. */
export const CAUGHT_UP_NS = 5e6;
