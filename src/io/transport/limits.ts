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
