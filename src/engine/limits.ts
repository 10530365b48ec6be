/** For all windows together. A message in a window takes 8 to 28 bytes. */
export const MAX_WINDOW_BYTES = 2 ** 31;

/** Distinct symbols in a session. Nasdaq lists about 12,000. */
export const MAX_SYMBOLS = 2 ** 20;

/** Live orders: those that book ports follow, or all if books are kept. Nasdaq's whole book peaks near 2 million. */
export const MAX_LIVE_ORDERS = 2 ** 25;

/** Numbers held in the distinct sets of book ports that live orders went to. */
export const MAX_BOOK_GROUP_MEMBERS = 2 ** 27;
