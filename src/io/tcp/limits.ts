/** Connections to one Soup server. When it is full, a newcomer displaces the oldest that has not logged in. */
export const MAX_SOUP_CONNECTIONS = 512;
/** How often heartbeats and time-outs are seen to. */
export const SOUP_POLL_MS = 100;
/** A client that sends more than this in one such period is not read again until the next. */
export const CLIENT_BYTES_PER_POLL = 64 << 10;
/** How long a client gets to read what was sent before its connection was closed. */
export const CLOSE_LINGER_NS = 15e9;
/** A server that is stopping waits for clients that still take messages, but not for longer than this. */
export const MAX_SOUP_DRAIN_NS = 30e9;
/** A client that has taken nothing for this long is not waited for. */
export const DRAIN_STALL_NS = 2e9;
/** A server that is woken again within this time sleeps for a millisecond, so that wake-ups cost the feed little. */
export const MIN_WAKE_SPACING_NS = 200e3;
/** Bulk work, such as making or sending a snapshot, pauses for this long after each stint. */
export const MAX_STINT_NS = 200e3;
export const STINT_PAUSE_MS = 0.01;

export const SOUP_READ_BYTES = 256 << 10;
/** A broken connection is made again after this wait, which doubles with each failure. */
export const FIRST_RECONNECT_MS = 10;
export const MAX_RECONNECT_MS = 1000;
/** A Soup line stops reading while this much waits for the sequencer. */
export const SOUP_LINE_BUFFER_BYTES = 4 << 20;
export const MAX_PASSWORD_FILE_BYTES = 1 << 20;
