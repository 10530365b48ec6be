/** For all windows together. A message in a window takes 8 to 24 bytes. */
export const MAX_WINDOW_BYTES = 2 ** 31;

/** Distinct symbols in a session. Nasdaq lists about 12,000. */
export const MAX_SYMBOLS = 2 ** 20;

/** Orders that book ports follow at one time. Nasdaq's whole book peaks near 2 million. */
export const MAX_LIVE_ORDERS = 2 ** 25;

/** Numbers held in the distinct sets of book ports that live orders went to. */
export const MAX_BOOK_GROUP_MEMBERS = 2 ** 27;

/** The latest time that windows can be driven by. It lets a session last at least 89 days. */
export const LATEST_TIME_NS = Number.MAX_SAFE_INTEGER;
