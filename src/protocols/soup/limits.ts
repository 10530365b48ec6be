const SECOND_NS = 1e9;

/** Each side sends a heartbeat after this long without sending anything else. */
export const SOUP_HEARTBEAT_NS = SECOND_NS;
/** Each side gives the other up after this much silence. */
export const SOUP_SILENCE_NS = 15 * SECOND_NS;
export const LOGIN_TIMEOUT_NS = 30 * SECOND_NS;
/** A client of version 4.1 may ask for another time-out than `SOUP_SILENCE_NS`, but for none shorter than this. */
export const MIN_SOUP_SILENCE_NS = 2 * SECOND_NS;
export const MAX_USERS_FILE_BYTES = 1 << 20;
